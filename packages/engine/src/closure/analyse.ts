import type { AnyNode, ClassExpression, Program } from 'acorn';
import { LRUCache } from 'lru-cache';
import { HOOK } from './code.js';
import { Refusal } from './refusal.js';
import { memberName, parentsOf, parse, scopesOf } from './syntax.js';

/** One use of a free name: `a.b.c(…)` has the members b and c, and is a call. */
export interface Use {
  members: string[];
  called: boolean;
  assigned: boolean;
}

/** Where to find something that a class needs while it is being defined. */
export type Input = { from: 'superclass' } | { from: 'method'; source: string } | { from: 'variable'; path: string[] };

/** What a function's source text says, whichever variables it closes over. */
export interface Analysis {
  form: 'function' | 'method' | 'class';
  /** The source, with what cannot be evaluated again replaced. Lines and columns stay in place. */
  text: string;
  free: Map<string, Use[]>;
  inputs: Input[];
  /** The source of each method that a class declares. */
  methods: Set<string>;
  /** The literal arguments of calls to `require`. */
  required: string[];
  /** The offsets of the tokens in `text`. */
  tokens: number[];
}

interface Edit {
  start: number;
  end: number;
  text: string;
}

/** Names that mean the same everywhere. `__name` is a helper that tsx injects, and compiled code supplies. */
const AMBIENT = new Set(['undefined', 'NaN', 'Infinity', '__name', HOOK]);
/** Both wrappers put the source at this offset. */
const PREFIX = 2;
const analyses = new LRUCache<string, Analysis>({ max: 4096 });

/** Analyses the source of a function, method or class. Throws a {@link Refusal} if it cannot run elsewhere. */
export function analyse(source: string): Analysis {
  let analysis = analyses.get(source);
  if (!analysis) analyses.set(source, (analysis = analyseAfresh(source)));
  return analysis;
}

/** The first private member that instances of a class have, such as '#count'. */
export function privateMemberOf(source: string): string | undefined {
  if (!source.startsWith('class') || !source.includes('#')) return undefined;
  for (const member of (parseFunction(source).root as ClassExpression).body.body) {
    if (member.type !== 'StaticBlock' && !member.static && member.key.type === 'PrivateIdentifier') {
      return `#${member.key.name}`;
    }
  }
  return undefined;
}

function analyseAfresh(source: string): Analysis {
  const original = parseFunction(source);
  const { root } = original;
  const form = root.type === 'Property' ? 'method' : root.type === 'ClassExpression' ? 'class' : 'function';
  const inputs: Input[] = [];
  const methods = new Set<string>();
  const edits = root.type === 'ClassExpression' ? classEdits(root, source, inputs, methods) : [];
  if (root.type === 'Property' && root.computed) edits.push(replace(root.key, '0'));
  for (const node of parentsOf(root).keys()) {
    if (node.type === 'ImportExpression') edits.push({ start: node.start, end: node.start + 6, text: `${HOOK}.load` });
    if (node.type === 'MetaProperty' && node.meta.name === 'import') edits.push(replace(node, `${HOOK}.meta`));
  }
  const text = applyEdits(source, edits);
  const edited = text === source ? original : parseFunction(text);
  const parents = parentsOf(edited.root);
  refuseOuterContext(parents);

  const free = new Map<string, Use[]>();
  const required: string[] = [];
  for (const mention of scopesOf(edited.program).globalScope.through) {
    const { identifier } = mention;
    const { name } = identifier;
    if (name === 'arguments') throw new Refusal(usesOuter('arguments'));
    if (AMBIENT.has(name)) continue;
    const use = useOf(identifier, parents);
    free.set(name, [...(free.get(name) ?? []), mention.isWrite() ? { ...use, assigned: true } : use]);
    const call = parents.get(identifier);
    const argument = name === 'require' && call?.type === 'CallExpression' ? call.arguments[0] : undefined;
    if (argument?.type === 'Literal' && typeof argument.value === 'string') required.push(argument.value);
  }
  return { form, text, free, inputs, methods, required, tokens: edited.tokens };
}

function parseFunction(source: string): { program: Program; root: AnyNode; tokens: number[] } {
  for (const wrapped of [`( ${source})`, `({${source}})`]) {
    const tokens: number[] = [];
    try {
      const onToken = ({ start }: { start: number }) => void tokens.push(start - PREFIX);
      const program = parse(wrapped, { onToken });
      const { expression } = program.body[0] as AnyNode & { type: 'ExpressionStatement' };
      const root = expression.type === 'ObjectExpression' ? expression.properties[0] : expression;
      return { program, root, tokens: tokens.filter((offset) => offset >= 0 && offset < source.length) };
    } catch (error) {
      if ((error as Error).name !== 'SyntaxError') throw error;
    }
  }
  throw new Refusal('has source that cannot stand alone. Wrap what it does in a plain function.');
}

/**
 * Defining a class runs code: its `extends` clause, computed keys and static initialisers. None of that may run twice,
 * so the first two are replaced by their results, and static members travel as properties.
 */
function classEdits(root: ClassExpression, source: string, inputs: Input[], methods: Set<string>): Edit[] {
  const edits: Edit[] = [];
  const supply = (node: AnyNode, input: Input) => {
    edits.push(replace(node, `${HOOK}()`));
    inputs.push(input);
  };
  if (root.superClass && root.superClass.type !== 'Literal') supply(root.superClass, { from: 'superclass' });
  for (const member of root.body.body) {
    if (member.type === 'MethodDefinition') {
      const text = source.slice(member.start - PREFIX, member.end - PREFIX);
      const method = member.static ? text.replace(/^static\s*/, '') : text;
      methods.add(method);
      if (member.computed) supply(member.key, { from: 'method', source: method });
    } else if (member.type === 'StaticBlock' || member.static) {
      if (member.type !== 'StaticBlock' && member.key.type === 'PrivateIdentifier') {
        throw new Refusal(
          `is a class with the private static field #${member.key.name}, which cannot be copied. ` +
            `Make it an ordinary static field (TypeScript's 'private' will do).`,
        );
      }
      edits.push(replace(member, ';'));
    } else if (member.computed && member.key.type !== 'Literal') {
      supply(member.key, { from: 'variable', path: pathOf(member.key) });
    }
  }
  return edits;
}

function pathOf(node: AnyNode): string[] {
  if (node.type === 'Identifier') return [node.name];
  const name = memberName(node);
  if (node.type === 'MemberExpression' && name !== undefined) return [...pathOf(node.object), name];
  throw new Refusal('is a class with a field whose name is computed. Set the field in the constructor.');
}

function replace({ start, end }: AnyNode, text: string): Edit {
  return { start, end, text };
}

function applyEdits(source: string, edits: Edit[]): string {
  let result = '';
  let done = 0;
  for (const { start, end, text } of edits.sort((a, b) => a.start - b.start)) {
    if (start - PREFIX < done) continue;
    const blank = source.slice(start - PREFIX, end - PREFIX).replace(/[^\n]/g, ' ');
    result += source.slice(done, start - PREFIX) + text + blank.replace(new RegExp(`^ {0,${text.length}}`), '');
    done = end - PREFIX;
  }
  return result + source.slice(done);
}

function usesOuter(word: string): string {
  return (
    `uses '${word}' of the code around it, which cannot travel. ` +
    'Copy what it needs into a local constant first (const { factor } = this), and use that.'
  );
}

/** Refuses `this`, `super` and private names that belong to code outside the function. */
function refuseOuterContext(parents: Map<AnyNode, AnyNode>): void {
  const ownerOf = (node: AnyNode): AnyNode | undefined => {
    const parent = parents.get(node);
    if (!parent || parent.type === 'FunctionExpression' || parent.type === 'FunctionDeclaration') return parent;
    if (parent.type === 'StaticBlock' || (parent.type === 'PropertyDefinition' && parent.value === node)) return parent;
    return ownerOf(parent);
  };
  const declared = new Set<string>();
  const used = new Set<string>();
  for (const [node, parent] of parents) {
    if (node.type === 'ThisExpression' && !ownerOf(node)) throw new Refusal(usesOuter('this'));
    if (node.type === 'Super') {
      const owner = ownerOf(node);
      const holder = owner && parents.get(owner);
      if (!holder || !parents.has(holder)) {
        throw new Refusal(`uses 'super' apart from its class. Send an instance of a class, and call the method on it.`);
      }
    }
    if (node.type === 'PrivateIdentifier') ('key' in parent ? declared : used).add(node.name);
  }
  for (const name of used) {
    if (declared.has(name)) continue;
    throw new Refusal(`uses the private member #${name} outside its class. Copy it into a local constant first.`);
  }
}

function useOf(identifier: AnyNode, parents: Map<AnyNode, AnyNode>): Use {
  const members: string[] = [];
  let node = identifier;
  let parent = parents.get(node);
  while (parent?.type === 'MemberExpression' && parent.object === node) {
    const name = memberName(parent);
    if (name === undefined) break;
    members.push(name);
    node = parent;
    parent = parents.get(node);
  }
  return {
    members,
    called: parent?.type === 'CallExpression' && parent.callee === node,
    assigned: parent?.type === 'UpdateExpression' || (parent?.type === 'AssignmentExpression' && parent.left === node),
  };
}
