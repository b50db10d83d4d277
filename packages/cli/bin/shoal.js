#!/usr/bin/env node
import { existsSync } from 'node:fs';

if (existsSync(new URL('../dist/index.js', import.meta.url))) {
  const { main } = await import('../dist/index.js');
  await main(process.argv);
} else {
  console.error(
    'error: This copy of Shoal has not been built. In a clone, run `npm run build`. With install scripts off, npm ' +
      'cannot build a git URL: run `npm pack --ignore-scripts=false URL`, and install the tarball that it leaves.',
  );
  process.exitCode = 1;
}
