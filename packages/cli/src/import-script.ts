import { statSync } from 'node:fs';
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { ShoalError } from 'shoal';

let hooked = false;

/** Lets this process import TypeScript, and gives users' files this copy of Shoal. */
export async function allowScripts(): Promise<void> {
  if (hooked) return;
  hooked = true;
  (await import('tsx/esm/api')).register();
  register('./script-hooks.js', import.meta.url);
}

/** Imports a user's TypeScript or JavaScript file with no build step, and gives its exports. */
export async function importScript(path: string): Promise<Record<string, unknown>> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new ShoalError('INVALID_ARGUMENT', `There is no file ${path}.`);
  }
  await allowScripts();
  return (await import(pathToFileURL(path).href)) as Record<string, unknown>;
}
