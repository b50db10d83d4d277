// Runs peers' programs. Each prints its figures as one last line of JSON.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { peerPython } from '../../tests/support/peers.js';

/** What `spark-submit` gives the JVM, as Spark reaches into these packages. */
const OPENED = [
  'java.lang',
  'java.lang.invoke',
  'java.net',
  'java.nio',
  'java.util',
  'sun.nio.ch',
  'sun.util.calendar',
];

function lastJson<T>(program: string, args: readonly string[], env: NodeJS.ProcessEnv = {}): T {
  const options = {
    env: { ...process.env, SPARK_LOCAL_IP: '127.0.0.1', ...env },
    maxBuffer: 1 << 28,
    stdio: 'pipe',
  } as const;
  const lines = execFileSync(program, args, options).toString().split('\n');
  return JSON.parse(lines.findLast((line) => line.startsWith('{'))!) as T;
}

/** Runs a Python program, after installing its PyPI requirements. */
export function runPython<T>(file: string, requirements: readonly string[], args: readonly string[]): T {
  const python = peerPython(...requirements);
  return lastJson(python, [file, ...args], { PYSPARK_PYTHON: python, RAY_USAGE_STATS_ENABLED: '0' });
}

/** Compiles and runs a Java class against the jars of the `pyspark` package. */
export function runJavaSpark<T>(file: string, args: readonly string[]): T {
  const home = execFileSync(peerPython('pyspark'), ['-c', 'import pyspark; print(pyspark.__path__[0])']);
  const jars = join(home.toString().trim(), 'jars', '*');
  const classes = mkdtempSync(join(tmpdir(), 'shoal-bench-'));
  try {
    execFileSync('javac', ['-nowarn', '-proc:none', '-cp', jars, '-d', classes, file], { stdio: 'pipe' });
    const opens = OPENED.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
    const heap = ['-Xms8g', '-Xmx8g', '-XX:+UseParallelGC', '--add-modules=jdk.incubator.vector'];
    return lastJson('java', [...heap, ...opens, '-cp', `${classes}:${jars}`, basename(file, '.java'), ...args]);
  } finally {
    rmSync(classes, { recursive: true, force: true });
  }
}
