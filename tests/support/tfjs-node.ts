import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { nodeFolder } from './nodes.js';
import { peerPython, peersFolder } from './peers.js';

const require = createRequire(import.meta.url);

const run = (command: string, args: string[], cwd?: string): string =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });

/** Its installer would download TensorFlow's library. The one in the Python wheel has the same C API. */
function buildBinding(source: string, target: string, tensorflow: string): void {
  mkdirSync(dirname(target), { recursive: true });
  run('c++', [
    ...'-std=c++17 -O0 -shared -fPIC -DNODE_GYP_MODULE_NAME=tfjs_binding'.split(' '),
    ...[join(tensorflow, 'include'), require('node-api-headers').include_dir].map((folder) => `-I${folder}`),
    ...['tfjs_backend.cc', 'tfjs_binding.cc'].map((file) => join(source, file)),
    ...['libtensorflow_cc.so.2', 'libtensorflow_framework.so.2'].map((file) => join(tensorflow, file)),
    `-Wl,-rpath,${tensorflow}`,
    `-o${target}.part`,
  ]);
  renameSync(`${target}.part`, target);
}

/**
 * Installs and builds tfjs-node-gpu beside the Python peers. Gives the folder for NODE_PATH, and a Node that lacks what
 * tfjs-node expects of `node:util`.
 */
export function installTfjsNode(): { modules: string; newNode: string } {
  const folder = join(peersFolder, 'tfjs-node');
  const modules = join(folder, 'node_modules');
  const peer = join(modules, '@tensorflow', 'tfjs-node-gpu');
  const binding = join(peer, 'lib', 'napi-v8', 'tfjs_binding.node');
  const where = "from importlib.util import find_spec; print(find_spec('tensorflow').origin)";
  const tensorflow = dirname(run(peerPython('tensorflow-cpu'), ['-c', where]).trim());
  if (!existsSync(binding)) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const dependencies = { '@tensorflow/tfjs-node-gpu': '4.22.0' };
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ dependencies }));
    run('npm', ['install', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund'], folder);
    buildBinding(join(peer, 'binding'), binding, tensorflow);
  }
  // In a user's project, npm gives Shoal and the peer one copy of each of these.
  for (const name of ['core', 'layers', 'backend-cpu'].map((part) => `@tensorflow/tfjs-${part}`)) {
    rmSync(join(modules, name), { recursive: true, force: true });
    symlinkSync(dirname(require.resolve(`${name}/package.json`)), join(modules, name));
  }
  return { modules, newNode: join(nodeFolder(24), 'node') };
}
