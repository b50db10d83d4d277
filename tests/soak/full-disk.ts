// Runs every workload on a disk that is full, and prints how each ended. It needs a mount namespace of its own.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Context, type ShoalError } from 'shoal';
import { until } from '../support/waiting.js';
import { requireNothingStored } from './leftovers.js';
import { SpillDisk } from './spill-disk.js';
import { trained, WORKLOADS } from './workloads.js';

const disk = new SpillDisk(process.argv[2]);
process.env.TMPDIR = disk.folder;
const output = join(disk.folder, 'output');
mkdirSync(output);
const sc = await Context.start({ executors: 1, slots: 1 });
const endings: Record<string, Record<string, string>> = { bytes: {}, inodes: {} };

for (const [lacking, ending] of Object.entries(endings)) {
  disk.fill(0);
  if (lacking === 'inodes') disk.fillInodes();
  const works = {
    ...WORKLOADS,
    // These come to a write of their own before any shuffle can fail.
    checkpointAlone: () => sc.range(10).checkpoint().count(),
    saveAlone: () => sc.range(10).saveAsJsonLines(join(output, 'rows')),
    fromDiskAlone: () => trained(sc, 1, { workers: 4, repartition: 'never', storage: 'disk' }),
    resumeAlone: () => trained(sc, 1, { workers: 4, repartition: 'never', checkpoint: { folder: output } }),
  };
  for (const [name, workload] of Object.entries(works)) {
    ending[name] = await workload(sc, 1, output).then(
      () => 'done',
      (error: ShoalError) => `${error.code}: ${error.message.replaceAll(disk.folder, 'DISK')}`,
    );
  }
}

// The room that a dead executor leaves is taken at once.
const [{ id, pid }] = sc.executors();
const filling = setInterval(() => disk.fillInodes());
process.kill(pid, 'SIGKILL');
await until(() => sc.executors().some((executor) => executor.id !== id), 'the executor is replaced');
const second = sc.executors()[0];
process.kill(second.pid, 'SIGKILL');
const sum = await sc.range(4).sum();
clearInterval(filling);

disk.free();
const keys = await sc.range(100).repartition(3).count();
await requireNothingStored(sc, disk);
await sc.stop();
console.log(JSON.stringify({ endings, sum, keys }));
