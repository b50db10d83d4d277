import { Module } from 'node:module';
import { types } from 'node:util';
import { mainGlobal } from './inspector.js';
import { noteLink, referenceTo } from './references.js';
import { listScripts, newEntries } from './scripts.js';

interface Compilable extends Module {
  _compile(source: string, file: string, format: 'module'): void;
}

const looked = new WeakSet<object>();

/**
 * Notes what Shoal's loaded entry modules export. An import statement says the same, but a value may also come from
 * `import()`, from the user's own re-export or from a shell.
 */
export function noteEntries(): void {
  // A sandbox's modules are not Node's, and asking Node for them would load them again.
  if (mainGlobal !== globalThis) return;
  for (const script of newEntries) {
    try {
      // This is what `require` does with an ES module, but out of reach of tsx, which would make a second copy.
      const holder = new Module(script.file) as Compilable;
      holder._compile(script.source, script.file, 'module');
      if (script.module) noteLink(holder.exports, { module: script.module, path: [] });
      newEntries.delete(script);
    } catch {
      // It is still loading.
    }
  }
}

/** Looks again if a value is a namespace of unknown origin, which may have been imported since the last look. */
export function noteEntriesFor(value: unknown): void {
  if (typeof value !== 'object' || value === null || !types.isModuleNamespaceObject(value)) return;
  if (referenceTo(value) || looked.has(value)) return;
  looked.add(value);
  listScripts();
  noteEntries();
}
