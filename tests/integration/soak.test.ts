import { runWithPrivateDisk } from '../soak/private-disk.js';

async function outputOf(script, ...args) {
  const { code, stdout, stderr } = await runWithPrivateDisk(script, args, 'pipe');
  if (code !== 0) throw new Error(`${script} ended with ${code}:\n${stdout}\n${stderr}`);
  return JSON.parse(stdout);
}

test('twenty seconds of the soak', async () => {
  const { equal, kill } = await outputOf('soak.ts', 1, 1 / 3, 0);
  // The first episode of this seed has a kill, so this holds however slow the machine is.
  expect([equal > 0, kill > 0]).toEqual([true, true]);
}, 600_000);

test('a full disk fails only what must write, with its place, and executors are still replaced', async () => {
  const { endings, sum, keys } = await outputOf('full-disk.ts');
  for (const ending of [endings.bytes, endings.inodes]) {
    const failed = Object.keys(ending).filter((name) => ending[name] !== 'done');
    expect(failed).toEqual(
      expect.arrayContaining(['shuffle', 'checkpointAlone', 'saveAlone', 'fromDiskAlone', 'resumeAlone']),
    );
    for (const name of failed) expect(ending[name]).toMatch(/^LIMIT_EXCEEDED: Cannot .*DISK.*no space left/);
    expect([ending.broadcast, ending.allReduce]).toEqual(['done', 'done']);
  }
  expect([sum, keys]).toEqual([6, 100]);
}, 600_000);
