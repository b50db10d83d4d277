import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Driver } from '../driver/driver.js';
import { writing } from '../storage/disk.js';
import { requireThat } from '../limits.js';
import { Node } from './node.js';

const unreachable = new FinalizationRegistry<() => void>((remove) => remove());

/** Kept apart from `checkpointed`, so that the function holds on to nothing but the folder's name. */
function removerOf(driver: Driver, folder: string): () => void {
  const remove = (): void => {
    driver.cleanups.delete(remove);
    rmSync(folder, { recursive: true, force: true });
  };
  driver.cleanups.add(remove);
  return remove;
}

function readerOf(folder: string, { partitions, partitioner }: Node): Node {
  const operator = (partition: number) => ({ kind: 'readCheckpoint', path: join(folder, String(partition)) }) as const;
  return new Node({ name: 'checkpoint', partitions, partitioner, operator });
}

/** Writes a dataset to files that outlive executors, and gives a dataset that reads them. They last as long as it does. */
export async function checkpointed(driver: Driver, node: Node): Promise<Node> {
  const { checkpointFolder, cluster } = driver.settings;
  const isShared = cluster === 'local' || checkpointFolder !== undefined;
  requireThat(isShared, 'On a cluster, checkpointFolder', 'a folder that every host sees', checkpointFolder);
  const parent = checkpointFolder ?? driver.folder;
  driver.requireRunning();
  const folder = writing(parent, () => {
    mkdirSync(parent, { recursive: true });
    return mkdtempSync(join(parent, 'checkpoint-'));
  });
  const remove = removerOf(driver, folder);
  const writer = node.pipe('checkpoint', (partition) => ({
    kind: 'writeCheckpoint',
    path: join(folder, String(partition)),
  }));
  try {
    await driver.jobs.run(writer, { name: 'checkpoint' });
  } catch (error) {
    remove();
    throw error;
  }
  const reader = readerOf(folder, node);
  unreachable.register(reader, remove);
  return reader;
}
