import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { homedir, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PACKAGE = fileURLToPath(new URL('../../../../', import.meta.url));
const SOURCES = join(PACKAGE, 'native');

const FLAGS = '-std=c++17 -O2 -fPIC -fvisibility=hidden -ffp-contract=fast -fno-math-errno -fno-strict-aliasing';

const KERNEL_SETS: Record<string, string> =
  process.arch === 'x64'
    ? { avx512: '-mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma', avx2: '-mavx2 -mfma', baseline: '' }
    : { baseline: '' };

/** The holder of the lock touches it this often, and a lock that has missed five touches is taken over. */
const HEARTBEAT_MS = 1000;

const words = (text = ''): string[] => text.split(/\s+/).filter(Boolean);

/** The addon's file name, which changes with its sources, its flags and the platform. */
function fileName(): string {
  const hash = createHash('sha256').update(JSON.stringify([FLAGS, KERNEL_SETS, words(process.env.SHOAL_CXXFLAGS)]));
  const files = readdirSync(SOURCES, { recursive: true, encoding: 'utf8' }).filter((file) => /\.(cc|h)$/.test(file));
  for (const file of files.sort()) hash.update(readFileSync(join(SOURCES, file)));
  return `shoal-${process.platform}-${process.arch}-${hash.digest('hex').slice(0, 16)}.node`;
}

/** Where the package's build puts the addon, and where a first use does. */
export function addonPaths(): { packed: string; cached: string } {
  const name = fileName();
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  return { packed: join(PACKAGE, 'dist', name), cached: join(cache, 'shoal', 'native', name) };
}

async function runCompiler(args: string[]): Promise<void> {
  const [compiler = 'c++', ...own] = words(process.env.CXX);
  try {
    await promisify(execFile)(compiler, [...own, ...args, ...words(process.env.SHOAL_CXXFLAGS)], { cwd: SOURCES });
  } catch (cause) {
    const { code, stderr } = cause as { code?: unknown; stderr?: string };
    const reason = code === 'ENOENT' ? 'was not found' : `failed: ${stderr?.trim().slice(0, 2000)}`;
    throw new Error(`the C++ compiler '${compiler}' ${reason}`, { cause });
  }
}

async function compileTo(target: string): Promise<void> {
  const headers = (createRequire(import.meta.url)('node-api-headers') as { include_dir: string }).include_dir;
  const folder = mkdtempSync(`${target}.build-`);
  try {
    const units = [
      ...Object.entries(KERNEL_SETS).map(([name, flags]) => ['kernels.cc', `-DKERNEL_SET=${name}`, ...words(flags)]),
      ['addon.cc', `-I${headers}`],
      ['instruction.cc'],
    ];
    const objects = units.map((_, i) => join(folder, `${i}.o`));
    const results = await Promise.allSettled(
      units.map((unit, i) => runCompiler([...words(FLAGS), '-c', ...unit, '-o', objects[i]])),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    const linking = process.platform === 'darwin' ? ['-bundle', '-undefined', 'dynamic_lookup'] : ['-shared'];
    await runCompiler([...linking, ...objects, '-o', join(folder, 'addon.node')]);
    renameSync(join(folder, 'addon.node'), target);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function tryLock(lock: string): boolean {
  try {
    mkdirSync(lock);
    return true;
  } catch (error) {
    if ((error as { code?: string }).code !== 'EEXIST') throw error;
    const touched = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - touched) > 5 * HEARTBEAT_MS) rmSync(lock, { recursive: true, force: true });
    return false;
  }
}

/** The lock only saves work: the addon appears by a rename, so two builders at once do no harm. */
async function compileOnce(target: string): Promise<void> {
  const lock = `${target}.lock`;
  mkdirSync(dirname(target), { recursive: true });
  while (!existsSync(target)) {
    if (!tryLock(lock)) {
      await setTimeout(50);
      continue;
    }
    const heartbeat = setInterval(() => existsSync(lock) && utimesSync(lock, new Date(), new Date()), HEARTBEAT_MS);
    try {
      if (!existsSync(target)) await compileTo(target);
    } finally {
      clearInterval(heartbeat);
      rmSync(lock, { recursive: true, force: true });
    }
  }
}

/** Compiles the addon into the user's cache unless it is there, and gives its path. */
export async function compileAddon(): Promise<string> {
  const { cached } = addonPaths();
  try {
    await compileOnce(cached);
    return cached;
  } catch (error) {
    // Containers often have no home that can be written to.
    if ((error as { syscall?: string }).syscall === undefined) throw error;
    const folder = mkdtempSync(join(tmpdir(), 'shoal-native-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    await compileTo(join(folder, 'addon.node'));
    return join(folder, 'addon.node');
  }
}
