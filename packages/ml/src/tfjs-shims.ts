// A step of the build. When an ES module imports TensorFlow.js, Node parses its megabytes of CommonJS twice more than
// `require` does: to tell the format, and to find the names. That is a third of a second in the driver and in each
// slot. So the built files are made to import small modules that `require` the packages and list the names.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const DIST = dirname(fileURLToPath(import.meta.url));
const IMPORT = /^((?:import|export) (?:.* from )?)'@tensorflow\/(tfjs-(?:core|layers|backend-cpu))';$/gm;

const LAYERS_FOR_BROWSERS = join(DIST, 'browser-layers');

const used = new Set<string>();
const files = readdirSync(DIST, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.js'));
// A browser has no `require`, so it gets a copy of the layers whose imports are left alone.
cpSync(join(DIST, 'layers'), LAYERS_FOR_BROWSERS, { recursive: true });
for (const path of files.map((file) => join(DIST, file))) {
  const source = readFileSync(path, 'utf8');
  const toDist = relative(dirname(path), DIST).replaceAll(sep, '/') || '.';
  const redirected = source.replace(IMPORT, (_, statement: string, name: string) => {
    used.add(name);
    return `${statement}'${toDist}/${name}.js';`;
  });
  if (redirected !== source) writeFileSync(path, redirected);
}

for (const name of used) {
  const names = Object.keys(createRequire(import.meta.url)(`@tensorflow/${name}`) as object);
  const shim = [
    "import { createRequire } from 'node:module';",
    `const loaded = createRequire(import.meta.url)('@tensorflow/${name}');`,
    `export const { ${names.join(', ')} } = loaded;`,
  ];
  writeFileSync(join(DIST, `${name}.js`), `${shim.join('\n')}\n`);
}
