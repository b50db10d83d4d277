import type { ComponentChildren, JSX } from 'preact';
import type { ExecutorView, RunView } from '../view.js';
import { counted, formatBytes, formatNumber } from './format.js';

interface TileProps {
  name: string;
  value: string;
  unit?: string;
  children: ComponentChildren;
}

/** One large figure, with a line below it. */
export function Tile({ name, value, unit, children }: TileProps): JSX.Element {
  return (
    <div class="tile" role="group" aria-label={name}>
      <h2>{name}</h2>
      <b>
        {value} <small>{unit}</small>
      </b>
      <p>{children}</p>
    </div>
  );
}

/** What an executor's slots hold together. */
export const cachedBy = ({ cachedBytes }: ExecutorView): number => cachedBytes.reduce((sum, bytes) => sum + bytes, 0);

/** The totals of a run's jobs. */
export function EngineTiles({ run: { totals, executors, jobs } }: { run: RunView }): JSX.Element {
  const present = executors.filter(({ state }) => state !== 'lost');
  const sum = (pick: (executor: ExecutorView) => number): number => present.reduce((all, each) => all + pick(each), 0);
  return (
    <div class="tiles">
      <Tile name="Jobs" value={formatNumber(totals.jobs)}>
        {jobs.filter(({ status }) => status === 'running').length || 'none'} running
      </Tile>
      <Tile name="Tasks" value={formatNumber(totals.tasks)}>
        {totals.failedTasks > 0 ? <span class="bad">{formatNumber(totals.failedTasks)} failed</span> : 'none failed'}
      </Tile>
      <Tile name="Executors" value={formatNumber(present.length)}>
        {counted(
          sum(({ cachedBytes }) => cachedBytes.length),
          'slot',
        )}
        {totals.executorsLost > 0 && <span class="bad">, {formatNumber(totals.executorsLost)} lost</span>}
      </Tile>
      <Tile name="Cached" value={formatBytes(sum(cachedBy))}>
        in the slots' memory
      </Tile>
      <Tile name="Moved" value={formatBytes(totals.bytesSent)}>
        between processes
      </Tile>
    </div>
  );
}
