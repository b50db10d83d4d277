import { createRequire } from 'node:module';
import type { AnyNode, Identifier, Options, Program } from 'acorn';

// The parsers are loaded on first use: most threads only ever unpack.
const require = createRequire(import.meta.url);

/** One mention of a variable, as eslint-scope reports it. */
export interface Mention {
  identifier: Identifier;
  resolved: { scope: { block: AnyNode }; defs: { node: AnyNode; parent?: AnyNode | null }[] } | null;
  isWrite(): boolean;
}

interface ScopeManager {
  globalScope: { through: Mention[] };
  scopes: { references: Mention[] }[];
}

/** Parses code that may have been cut out of a module, class or function. */
export function parse(source: string, options?: Partial<Options>): Program {
  return (require('acorn') as typeof import('acorn')).parse(source, {
    ecmaVersion: 'latest',
    ranges: true,
    allowImportExportEverywhere: true,
    allowSuperOutsideMethod: true,
    allowReturnOutsideFunction: true,
    checkPrivateFields: false,
    ...options,
  });
}

/** Resolves each mention of a variable in a program. */
export function scopesOf(program: Program): ScopeManager {
  const { analyze } = require('eslint-scope') as { analyze: (program: Program, options: object) => ScopeManager };
  return analyze(program, { ecmaVersion: 2025, sourceType: 'module', ignoreEval: true, fallback: 'iteration' });
}

/** Every node under `root`, in source order, with its parent. */
export function parentsOf(root: AnyNode): Map<AnyNode, AnyNode> {
  const parents = new Map<AnyNode, AnyNode>();
  const visit = (parent: AnyNode) => {
    for (const child of Object.values(parent).flat() as (AnyNode | null)[]) {
      if (typeof child?.type !== 'string') continue;
      parents.set(child, parent);
      visit(child);
    }
  };
  visit(root);
  return parents;
}

/** The name in `a.name` or `a['name']`. */
export function memberName(node: AnyNode | undefined): string | undefined {
  if (node?.type !== 'MemberExpression') return undefined;
  const { property, computed } = node;
  if (computed) return property.type === 'Literal' && typeof property.value === 'string' ? property.value : undefined;
  return property.type === 'Identifier' ? property.name : undefined;
}
