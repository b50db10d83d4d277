// Turns what was typed into scripts whose variables outlive them.
import { SourceMap, type SourceMapPayload } from 'node:module';
import { parse, type AnyNode, type ImportDeclaration, type Pattern, type Program } from 'acorn';
import { stop, transform, type Message, type TransformFailure, type TransformResult } from 'esbuild';

/** One input, as JavaScript in which every top-level declaration has become an assignment. */
export interface Compiled {
  /** The variables that it assigns to, which must exist before it runs. */
  names: string[];
  /** Its function declarations alone, which run first. */
  hoisted: string;
  /** The rest: the body of an async generator that yields `[x]` for each `await x`, and returns `[its value]`. */
  body: string;
  /** Whether it may load a module. */
  imports: boolean;
  /** Both scripts have the lines of this map. */
  map: SourceMap;
  mapComment: string;
}

/** Input that is not TypeScript. More lines may mend it if it is `unfinished`. */
export class InputError extends SyntaxError {
  constructor(
    message: string,
    readonly unfinished: boolean,
  ) {
    super(message);
  }
}

/** Stands for `import … from` in a compiled input. It takes the promise of a module, its name, and the names wanted. */
export const CHECK_IMPORT = '__checkImport';

type Edit = [start: number, end: number, text: string];

const UNFINISHED = /end of file|to terminate multi-line comment/;

function inputError({ text, location }: Message, source: string): InputError {
  if (!location) return new InputError(text, false);
  const { line, lineText, column } = location;
  const before = Buffer.from(lineText).subarray(0, column).toString();
  // A string cannot span lines, but a template can, and the message is the same for both.
  const inTemplate = text.startsWith('Unterminated string') && line > source.split('\n').length;
  const pointer = `${lineText}\n${before.replace(/[^\t]/g, ' ')}^`;
  return new InputError(lineText === '' ? text : `${text}\n${pointer}`, UNFINISHED.test(text) || inTemplate);
}

async function stripTypes(source: string, name: string, mayRetry = true): Promise<TransformResult> {
  try {
    return await transform(`${source}\n`, {
      loader: 'ts',
      target: `node${process.versions.node}`,
      charset: 'utf8',
      sourcefile: name,
      sourcemap: 'external',
      sourcesContent: false,
      // Later inputs may use what this one only imports.
      tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true } },
    });
  } catch (error) {
    const [first] = (error as Partial<TransformFailure>).errors ?? [];
    if (first?.location) throw inputError(first, source);
    if (!mayRetry) throw error;
    // The Ctrl-C that ends a busy loop also ends esbuild's process.
    await stop();
    return stripTypes(source, name, false);
  }
}

function namesIn(pattern: Pattern | null): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'ObjectPattern':
      return pattern.properties.flatMap((item) => namesIn(item.type === 'Property' ? item.value : item));
    case 'ArrayPattern':
      return pattern.elements.flatMap(namesIn);
    case 'RestElement':
      return namesIn(pattern.argument);
    case 'AssignmentPattern':
      return namesIn(pattern.left);
    default:
      return [];
  }
}

/** The edits that turn each `await` outside any function into a `yield`. */
function awaitsIn(node: AnyNode): Edit[] {
  if (node.type.includes('Function')) return [];
  const children = Object.values(node)
    .flat()
    .filter((child): child is AnyNode => typeof (child as AnyNode | null)?.type === 'string');
  const inner = children.flatMap(awaitsIn);
  if (node.type !== 'AwaitExpression') return inner;
  return [[node.start, node.start + 'await'.length, '(yield['], ...inner, [node.end, node.end, '])']];
}

function importOf({ specifiers, source, attributes }: ImportDeclaration, code: string): string {
  const given = attributes.map(({ start, end }) => code.slice(start, end)).join();
  const load = `import(${source.raw}${given && `, { with: { ${given} } }`})`;
  const whole = specifiers.flatMap((item) => (item.type === 'ImportNamespaceSpecifier' ? `${item.local.name} = ` : []));
  const members = specifiers.flatMap((item) => {
    if (item.type === 'ImportNamespaceSpecifier') return [];
    const imported = item.type === 'ImportSpecifier' ? item.imported : undefined;
    const key = !imported ? 'default' : imported.type === 'Identifier' ? imported.name : imported.value;
    return { key: JSON.stringify(key), local: item.local.name };
  });
  const checked = `${CHECK_IMPORT}(${load}, ${source.raw}, [${members.map(({ key }) => key).join()}])`;
  return `({ ${members.map(({ key, local }) => `${key}: ${local}`).join()} } = ${whole.join('')}(yield[${checked}]));`;
}

function applied(code: string, edits: Edit[]): string {
  let [text, at] = ['', 0];
  for (const [start, end, replacement] of edits.toSorted((a, b) => a[0] - b[0])) {
    text += code.slice(at, start) + replacement + code.slice(start, end).replace(/[^\n]/g, '');
    at = end;
  }
  return text + code.slice(at);
}

function rewrite(code: string, program: Program): Pick<Compiled, 'names' | 'hoisted' | 'body'> {
  const names: string[] = [];
  const [edits, hoisting]: Edit[][] = [[], []];
  for (const statement of program.body) {
    const node = (statement.type === 'ExportNamedDeclaration' && statement.declaration) || statement;
    const { start, end } = node;
    if (node !== statement) for (const list of [edits, hoisting]) list.push([statement.start, start, '']);
    if (node.type === 'FunctionDeclaration') {
      names.push(node.id.name);
      hoisting.push([start, start, `${node.id.name} = `], [end, end, ';']);
      edits.push([start, end, '']);
      continue;
    }
    hoisting.push([start, end, '']);
    if (node.type === 'ImportDeclaration') {
      names.push(...node.specifiers.map(({ local }) => local.name));
      edits.push([start, end, importOf(node, code)]);
    } else if (node.type.startsWith('Export')) {
      edits.push([start, end, '']);
    } else if (node.type === 'ClassDeclaration') {
      names.push(node.id.name);
      edits.push([start, start, `${node.id.name} = `], ...awaitsIn(node), [end, end, ';']);
    } else if (node.type === 'VariableDeclaration') {
      edits.push([start, start + node.kind.length, '('.padEnd(node.kind.length)], ...awaitsIn(node));
      for (const { id, init } of node.declarations) {
        names.push(...namesIn(id));
        if (!init) edits.push([id.end, id.end, ' = undefined']);
      }
      edits.push([end - 1, end, ');']);
    } else if (node.type === 'ExpressionStatement') {
      const { expression } = node;
      const assigns = expression.type === 'AssignmentExpression' && expression.operator === '=';
      if (assigns) names.push(...namesIn(expression.left));
      if (statement !== program.body.at(-1)) edits.push(...awaitsIn(node));
      else edits.push([start, start, 'return[('], ...awaitsIn(node), [end - 1, end, ')];']);
    } else {
      edits.push(...awaitsIn(node));
    }
  }
  return { names, hoisted: applied(code, hoisting), body: applied(code, edits) };
}

/** Compiles one input. `name` stands for it in stack traces. Throws an {@link InputError} if it is not valid. */
export async function compile(source: string, name: string): Promise<Compiled> {
  // At a prompt, `{ a: 1 }` means an object and not a block.
  const asObject = /^\s*\{[^]*\}\s*$/.test(source) && (await stripTypes(`(${source})`, name).catch(() => undefined));
  const { code, map } = asObject || (await stripTypes(source, name));
  let program: Program;
  try {
    program = parse(code, { ecmaVersion: 'latest', sourceType: 'module' });
  } catch (error) {
    throw new InputError((error as Error).message.replace(/ \(\d+:\d+\)$/, ''), false);
  }
  return {
    ...rewrite(code, program),
    imports: /\bimport\b/.test(code),
    map: new SourceMap(JSON.parse(map) as SourceMapPayload),
    mapComment: `//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString('base64')}`,
  };
}
