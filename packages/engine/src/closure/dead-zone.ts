import type { AnyNode } from 'acorn';
import type { Script } from './scripts.js';
import { parentsOf, parse, scopesOf } from './syntax.js';

const NEVER_UNDEFINED = /^(Literal|TemplateLiteral|(Object|Array|Function|ArrowFunction|Class|New|Binary)Expression)$/;

/**
 * Whether a variable that reads as undefined, from the function at `offset`, must be one whose declaration has not run
 * yet. The inspector of older V8s does not tell the two apart, and `undefined` would be captured without a word.
 */
export function isDeclaredLater(script: Script, name: string, offset: number): boolean {
  let program;
  try {
    program = parse(script.source, { sourceType: script.isModule ? 'module' : 'script' });
  } catch {
    // A REPL accepts more than the parser does.
    return false;
  }
  const mention = scopesOf(program)
    .scopes.flatMap((scope) => scope.references)
    .filter(({ identifier, resolved }) => {
      const block = resolved?.scope.block;
      return identifier.name === name && identifier.start >= offset && block && block.start <= offset;
    })
    .sort((a, b) => a.identifier.start - b.identifier.start)
    .at(0);
  const { node, parent } = mention?.resolved?.defs[0] ?? {};
  if (!mention || !node) return false;
  if (node.type === 'ClassDeclaration') return true;
  if (node.type !== 'VariableDeclarator' || parent?.type !== 'VariableDeclaration' || !node.init) return false;
  if (parent.kind === 'const' && node.id.type === 'Identifier' && NEVER_UNDEFINED.test(node.init.type)) return true;

  // Otherwise it is certain only for a function that is given to a call above the declaration, in the same body.
  const parents = parentsOf(program);
  const bodyOf = (inner: AnyNode): AnyNode | undefined => {
    const outer = parents.get(inner);
    return !outer || outer.type.includes('Function') ? outer : bodyOf(outer);
  };
  const fn = [...parents.keys()].find(({ start, type }) => start === offset && type.endsWith('FunctionExpression'));
  return (
    fn !== undefined && node.end > offset && parents.get(fn)?.type === 'CallExpression' && bodyOf(fn) === bodyOf(node)
  );
}
