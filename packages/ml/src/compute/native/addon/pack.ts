// The last step of the package's build: puts a compiled addon beside the JavaScript. Without one, it still succeeds.
import { copyFileSync } from 'node:fs';
import { addonPaths, compileAddon } from './compile.js';

try {
  copyFileSync(await compileAddon(), addonPaths().packed);
} catch (error) {
  console.warn(`The native back end was not built: ${(error as Error).message}`);
}
