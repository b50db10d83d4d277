import { readFileSync } from 'node:fs';

const manifest = readFileSync(new URL('../../../../package.json', import.meta.url), 'utf8');

/** A driver and its executors must run the same version. */
export const VERSION = (JSON.parse(manifest) as { version: string }).version;
