// Bundles the dashboard's page into one script and one style sheet, with the licences of the libraries in it.
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const OUT = 'dist/dashboard/page';

const { metafile } = await build({
  entryPoints: ['src/dashboard/page/main.tsx', 'src/dashboard/page/main.css'],
  outdir: OUT,
  bundle: true,
  minify: true,
  metafile: true,
});
const used = Object.entries(metafile.outputs[`${OUT}/main.js`].inputs).filter(([, input]) => input.bytesInOutput > 0);
const libraries = new Set(used.flatMap(([path]) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
const licences = [...libraries].map((root) => `${root.split('/').at(-1)}\n${readFileSync(`${root}/LICENSE`, 'utf8')}`);
writeFileSync(`${OUT}/main.js`, `/*\n${licences.join('\n').replaceAll('\r', '')}*/\n`, { flag: 'a' });
