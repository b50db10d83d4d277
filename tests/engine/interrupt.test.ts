import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { isRunning, temporaryFolder, until } from '../support/context.js';

const folder = temporaryFolder();

function startDriver(rest) {
  const program = `
    import { Context } from 'shoal';
    const sc = await Context.start({ slots: 1 });
    sc.on(({ kind }) => kind === 'taskStarted' && console.log(sc.executors()[0].pid));
    ${rest}`;
  const options = { cwd: new URL('../..', import.meta.url), env: { ...process.env, TMPDIR: folder } };
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], options);
  return { child, pid: once(child.stdout, 'data').then(([line]) => parseInt(line)), exit: once(child, 'exit') };
}

test('Ctrl-C during a save exits with 130, and leaves no output, file or executor', async () => {
  const { child, pid, exit } = startDriver(
    `await sc.range(1e15).filter(() => false).saveAsTextFile(process.env.TMPDIR + '/out');`,
  );
  const executor = await pid;
  child.kill('SIGINT');
  expect((await exit)[0]).toBe(130);
  await until(() => !isRunning(executor), 'the executor has ended');
  expect(readdirSync(folder)).toEqual([]);
});

test('a program that forgets to stop its context still ends, and cleans up', async () => {
  const { pid, exit } = startDriver('await sc.range(3).repartition(2).count();');
  const executor = await pid;
  expect((await exit)[0]).toBe(0);
  await until(() => !isRunning(executor), 'the executor has ended');
  expect(readdirSync(folder)).toEqual([]);
});
