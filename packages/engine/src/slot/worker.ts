// The entry points that piscina calls in a slot's thread.
import { deserialize, serialize } from 'node:v8';
import { offerHandOver, takeOver } from './hand-over.js';
import type { SlotSetup } from './link-messages.js';
import { runTask } from './run-task.js';
import { currentSlot, openSlot } from './slot.js';
import type { Task } from './task.js';

export function open(setup: SlotSetup): void {
  Error.stackTraceLimit = 30;
  openSlot(setup);
  if (setup.inheritedFolder !== undefined) takeOver(currentSlot(), setup.inheritedFolder);
  offerHandOver(currentSlot());
}

/** Gives the serialized report. The main thread passes tasks and reports on without reading them. */
export default async function run(bytes: Uint8Array): Promise<Uint8Array> {
  const slot = currentSlot();
  slot.catchUp();
  const report = serialize(await runTask(slot, deserialize(bytes) as Task));
  // What the task printed comes out before the driver hears that it has ended.
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
  return report;
}
