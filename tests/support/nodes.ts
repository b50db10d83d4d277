import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** The major versions of Node that Shoal supports. */
export const NODE_VERSIONS = [20, 22, 24] as const;

export type NodeVersion = (typeof NODE_VERSIONS)[number];

/** The folder that holds `node` and `npm` of a major version, where `.ci/run` installs them. */
export function nodeFolder(major: NodeVersion): string {
  const prefix = join(process.env.SHOAL_NODES ?? join(homedir(), '.cache', 'shoal', 'node'), String(major));
  if (existsSync(join(prefix, 'bin', 'node'))) return join(prefix, 'bin');
  throw new Error(
    `This test needs Node ${major} in ${prefix}. Unpack one there, or run: ` +
      `micromamba create -y -p ${prefix} -c conda-forge nodejs=${major}`,
  );
}
