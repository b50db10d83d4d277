import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseSync, printSync, type Declaration, type Module, type ModuleItem } from '@swc/core';

/** A name as a file exports it. The file is a package's name if it is not ours. */
interface Origin {
  file: string;
  name: string;
}

/** What one `.d.ts` file declares, imports and exports. */
interface Declarations {
  module: Module;
  declared: Map<string, Declaration[]>;
  imported: Map<string, Origin>;
  exported: Map<string, Origin & { isType: boolean }>;
}

const files = new Map<string, Declarations>();

function locate(specifier: string, from: string, packages: Record<string, string>): string {
  if (!specifier.startsWith('.')) return packages[specifier] ?? specifier;
  return resolve(dirname(from), specifier.replace(/\.js$/, '.d.ts'));
}

function nameOf(node: Declaration): string {
  if (node.type === 'VariableDeclaration') return (node.declarations[0].id as { value: string }).value;
  return 'identifier' in node ? node.identifier.value : node.id.value;
}

function read(file: string, packages: Record<string, string>): Declarations {
  if (files.has(file)) return files.get(file)!;
  const module = parseSync(readFileSync(file, 'utf8'), { syntax: 'typescript' });
  const found: Declarations = { module, declared: new Map(), imported: new Map(), exported: new Map() };
  files.set(file, found);
  for (const item of module.body) {
    const from = 'source' in item && item.source ? locate(item.source.value, file, packages) : file;
    if (item.type === 'ImportDeclaration') {
      for (const one of item.specifiers) {
        const name = one.type === 'ImportSpecifier' ? (one.imported ?? one.local).value : '*';
        found.imported.set(one.local.value, { file: from, name });
      }
    } else if (item.type === 'ExportAllDeclaration') {
      if (from.endsWith('.d.ts')) for (const entry of read(from, packages).exported) found.exported.set(...entry);
    } else if (item.type === 'ExportNamedDeclaration') {
      for (const one of item.specifiers) {
        if (one.type === 'ExportSpecifier') {
          const isType = item.typeOnly || one.isTypeOnly;
          found.exported.set((one.exported ?? one.orig).value, { file: from, name: one.orig.value, isType });
        } else if (one.type === 'ExportNamespaceSpecifier') {
          found.exported.set(one.name.value, { file: from, name: '*', isType: item.typeOnly });
        }
      }
    } else {
      const node = (item.type === 'ExportDeclaration' ? item.declaration : item) as Declaration;
      const name = nameOf(node);
      found.declared.set(name, [...(found.declared.get(name) ?? []), node]);
      if (item.type === 'ExportDeclaration') found.exported.set(name, { file, name, isType: false });
    }
  }
  return found;
}

/** Follows imports and re-exports to the file of ours that declares a name, if there is one. */
function trace({ file, name }: Origin, packages: Record<string, string>): Origin | undefined {
  if (!file.endsWith('.d.ts')) return undefined;
  const { declared, imported, exported } = read(file, packages);
  if (declared.has(name)) return { file, name };
  const next = imported.get(name) ?? exported.get(name);
  return next && trace(next, packages);
}

/** The names of the types, base classes and `typeof` values that a syntax tree mentions. */
function mentions(node: unknown): string[] {
  if (typeof node !== 'object' || node === null) return [];
  const { typeName, exprName, superClass, expression, qualifier } = node as Record<string, { value?: string } | null>;
  const own = [typeName, exprName, superClass, expression, qualifier].flatMap((name) => name?.value ?? []);
  return [...own, ...Object.values(node).flatMap(mentions)];
}

function withoutPrivateMembers(node: Declaration): Declaration {
  if (node.type !== 'ClassDeclaration') return node;
  const isPrivate = (member: object): boolean =>
    (member as { type: string }).type === 'PrivateProperty' ||
    (member as { accessibility?: string }).accessibility === 'private';
  return { ...node, body: node.body.filter((member) => member.type === 'Constructor' || !isPrivate(member)) };
}

/**
 * The types of a package, from its built `.d.ts` files and without comments: the names that each entry point exports,
 * then their declarations, then those that they mention but that have no exported name.
 */
export function describeTypes(entries: Record<string, string>): string {
  const lists: string[] = [];
  const queue: Origin[] = [];
  for (const [entry, file] of Object.entries(entries)) {
    const names = [...read(file, entries).exported].sort(([a], [b]) => a.localeCompare(b, 'en'));
    lists.push(
      `// import from '${entry}'\n${names.map(([name, { isType }]) => `//   ${isType ? 'type ' : ''}${name}`).join('\n')}`,
    );
    queue.push(...names.flatMap(([name]) => trace({ file, name }, entries) ?? []));
  }
  const exportCount = queue.length;
  const seen = new Set<string>();
  const [named, unnamed]: string[][] = [[], []];
  // The queue grows while it is walked.
  for (const [index, { file, name }] of queue.entries()) {
    if (seen.has(`${file} ${name}`)) continue;
    seen.add(`${file} ${name}`);
    const { module, declared } = read(file, entries);
    const body = declared.get(name)!.map(withoutPrivateMembers);
    const { code } = printSync({ ...module, body: body as ModuleItem[] });
    (index < exportCount ? named : unnamed).push(`${name}\n${code.replace(/^declare /gm, '')}`);
    queue.push(...mentions(body).flatMap((other) => trace({ file, name: other }, entries) ?? []));
  }
  const sorted = (texts: string[]): string[] =>
    texts.sort((a, b) => a.localeCompare(b, 'en')).map((text) => text.replace(/^.*\n/, '').trimEnd());
  return `${[...lists, ...sorted(named), '// Mentioned above, but not exported by name', ...sorted(unnamed)].join('\n\n')}\n`;
}
