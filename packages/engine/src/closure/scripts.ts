import { readFileSync } from 'node:fs';
import type { Debugger } from 'node:inspector';
import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Identifier, Literal } from 'acorn';
import { Code, WRAPPER_LINES, extend, type Segment } from './code.js';
import { visitScripts } from './inspector.js';
import { moduleAt, moduleImported, type ModuleRef } from './packages.js';
import type { Reference } from './references.js';
import { parse } from './syntax.js';

type Place = [line: number, column: number];

const scripts = new Map<string, Script>();
/** Shoal's own entry modules that have been listed, until their exports are noted. */
export const newEntries = new Set<Script>();

/** The script with an inspector's id. */
export function scriptWithId(id: string): Script {
  if (!scripts.has(id)) listScripts(id);
  const script = scripts.get(id);
  if (!script) throw new Error('the inspector does not list its script');
  return script;
}

/** Listing costs milliseconds, so it takes in all that may be asked for later. Scripts with no name must be `wanted`. */
export function listScripts(wanted?: string): void {
  visitScripts((parsed, source) => {
    if (scripts.has(parsed.scriptId) || (parsed.url === '' && parsed.scriptId !== wanted)) return;
    const script = new Script(parsed, source);
    scripts.set(parsed.scriptId, script);
    const isEntry = script.module?.name === 'shoal' && /^packages\/[^/]+\/dist\/index\.js$/.test(script.module.file);
    if (isEntry && script.isModule) newEntries.add(script);
  });
}

/** A file, or other piece of code, as V8 compiled it. */
export class Script {
  /** A path, if the script is a file. */
  readonly file: string;
  /** Whether the script is part of Node. */
  readonly internal: boolean;
  /** Set if the script belongs to an installed package. */
  readonly module: ModuleRef | undefined;
  readonly isModule: boolean;
  /** Set if the script is an unpacked function. */
  private readonly code: Code | undefined;
  private readonly start: Place;
  private readonly mapUrl: string;
  private text: string | undefined;
  private lineStarts: number[] | undefined;
  private map: { lookup: SourceMap; base: URL; root: string } | null | undefined;
  private linked: Map<string, Reference> | undefined;

  constructor(parsed: Debugger.ScriptParsedEventDataType, source: () => string) {
    this.code = Code.ofScript(parsed.url);
    this.file = this.code?.definition.file ?? (pathFrom(parsed.url) || '<anonymous>');
    this.internal = parsed.url.startsWith('node:');
    this.module = this.code ? undefined : moduleAt(this.file);
    this.isModule = parsed.isModule === true;
    this.start = [parsed.startLine, parsed.startColumn];
    // Packages are many and large, so they are read from disk if ever needed, and their frames are left as they are.
    this.mapUrl = this.module ? '' : (parsed.sourceMapURL ?? '');
    this.text = this.module ? undefined : this.internal ? '' : source();
  }

  get source(): string {
    return (this.text ??= readFileSync(this.file, 'utf8'));
  }

  get strict(): boolean {
    return this.isModule || /["']use strict["']/.test(this.source.slice(0, 4096));
  }

  /** The variables of an ES module that can travel by reference: imports of packages and, in a package, exports. */
  get links(): Map<string, Reference> {
    return (this.linked ??= this.isModule ? this.findLinks() : new Map());
  }

  /** The offset at which a function's source starts. V8 gives a place inside it. */
  offsetOf(source: string, { lineNumber, columnNumber = 0 }: Debugger.Location): number {
    const line = lineNumber - this.start[0];
    const inside = (this.lines[line] ?? 0) + columnNumber - (line === 0 ? this.start[1] : 0);
    const start = this.source.lastIndexOf(source, inside);
    const found = start >= 0 && start + source.length >= inside ? start : this.source.indexOf(source);
    return found >= 0 ? found : inside;
  }

  /** Where the user wrote each of the tokens of `text`, which stands at `offset`. */
  trace(offset: number, text: string, tokens: number[]): { file: string; segments: Segment[] } {
    const [firstLine, firstColumn] = placeIn(this.lines, offset);
    const lines = lineStartsOf(text);
    const segments: Segment[] = [];
    let file: string | undefined;
    for (const token of tokens) {
      const [line, column] = placeIn(lines, token);
      const origin = this.originOf(firstLine + line, line === 0 ? firstColumn + column : column);
      if (!origin || origin.file !== (file ??= origin.file)) continue;
      const last = segments.at(-1);
      const expected = last && extend(last, line, column);
      if (expected?.join() !== origin.place.join()) segments.push([line, column, ...origin.place]);
    }
    return file === undefined ? { file: this.file, segments: [[0, 0, firstLine, firstColumn]] } : { file, segments };
  }

  private get lines(): number[] {
    return (this.lineStarts ??= lineStartsOf(this.source));
  }

  private originOf(line: number, column: number): { file: string; place: Place } | undefined {
    if (this.code) return { file: this.file, place: this.code.locate(line - WRAPPER_LINES, column) };
    if (this.map === undefined) this.map = this.loadMap();
    if (!this.map) return { file: this.file, place: [line + this.start[0], column] };
    const entry = this.map.lookup.findEntry(line, column) as Partial<SourceMapping>;
    if (entry.originalSource === undefined || entry.generatedLine !== line) return undefined;
    const name = this.map.root + entry.originalSource;
    const file = isAbsolute(name) || !isAbsolute(this.file) ? name : pathFrom(new URL(name, this.map.base).href);
    return { file, place: [entry.originalLine ?? 0, entry.originalColumn ?? 0] };
  }

  private loadMap(): NonNullable<Script['map']> | null {
    if (this.mapUrl === '') return null;
    try {
      const inline = /^data:[^,]*;base64,/.exec(this.mapUrl)?.[0];
      const base = new URL(inline ? '' : this.mapUrl, pathToFileURL(this.file));
      const json = inline ? Buffer.from(this.mapUrl.slice(inline.length), 'base64') : readFileSync(fileURLToPath(base));
      const payload = JSON.parse(json.toString()) as SourceMapPayload;
      return { lookup: new SourceMap(payload), base, root: payload.sourceRoot?.replace(/([^/])$/, '$1/') ?? '' };
    } catch {
      // A missing or broken map costs only the accuracy of stack traces.
      return null;
    }
  }

  private findLinks(): Map<string, Reference> {
    const links = new Map<string, Reference>();
    const nameOf = (node: Identifier | Literal) => (node.type === 'Identifier' ? node.name : String(node.value));
    const from = isAbsolute(this.file) ? this.file : join(process.cwd(), 'index.js');
    const exported = (local: string, name = local) => {
      if (this.module && !links.has(local)) links.set(local, { module: this.module, path: [name] });
    };
    for (const node of parse(this.source, { sourceType: 'module' }).body) {
      if (node.type === 'ImportDeclaration') {
        const module = moduleImported(String(node.source.value), from);
        if (!module) continue;
        for (const item of node.specifiers) {
          const name = item.type === 'ImportSpecifier' ? nameOf(item.imported) : 'default';
          const whole = item.type === 'ImportNamespaceSpecifier';
          links.set(item.local.name, { module, path: whole ? [] : [name], imported: true });
        }
      } else if (node.type === 'ExportNamedDeclaration' && !node.source) {
        for (const item of node.specifiers) exported(nameOf(item.local), nameOf(item.exported));
        const { declaration } = node;
        const declared = declaration?.type === 'VariableDeclaration' ? declaration.declarations : [declaration];
        for (const item of declared) if (item?.id.type === 'Identifier') exported(item.id.name);
      } else if (node.type === 'ExportDefaultDeclaration') {
        const named = 'id' in node.declaration ? node.declaration.id : node.declaration;
        if (named?.type === 'Identifier') exported(named.name, 'default');
      }
    }
    return links;
  }
}

function pathFrom(url: string): string {
  return url.startsWith('file://') ? fileURLToPath(url) : url;
}

function lineStartsOf(text: string): number[] {
  return [0, ...Array.from(text.matchAll(/\r\n?|[\n\u2028\u2029]/g), (match) => match.index + match[0].length)];
}

function placeIn(lineStarts: number[], offset: number): Place {
  const line = lineStarts.findLastIndex((start) => start <= offset);
  return [line, offset - lineStarts[line]];
}
