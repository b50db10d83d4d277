import type { JSX } from 'preact';
import type { ExecutorView, RunView } from '../view.js';
import { counted, formatBytes, formatNumber, percent } from './format.js';
import { Badge, Card } from './parts.js';
import { cachedBy } from './tiles.js';

function Row({ executor, run }: { executor: ExecutorView; run: RunView }): JSX.Element {
  const { id, host, pid, state, startMs, endMs = run.elapsedMs, tasks, busyMs, residentBytes, memoryBytes } = executor;
  const slots = executor.cachedBytes.length;
  const running = run.tasks.filter((task) => task.executor === id && task.endMs === undefined);
  const allBusyMs = running.reduce((sum, task) => sum + run.elapsedMs - task.startMs, busyMs);
  return (
    <tr>
      <td class="text" title={host}>
        <b>{id}</b> {host}
        <small class="below">
          pid {pid} · {counted(slots, 'slot')}
        </small>
      </td>
      <td>
        <Badge state={state} />
      </td>
      <td class="number">
        {formatNumber(tasks)}
        <small class="below">{percent(allBusyMs, slots * (endMs - startMs))} busy</small>
      </td>
      <td class="number">{state === 'lost' ? '–' : formatBytes(cachedBy(executor))}</td>
      <td class="number">
        {residentBytes > 0 ? formatBytes(residentBytes) : '–'}
        <small class="below">of {formatBytes(memoryBytes)}</small>
      </td>
    </tr>
  );
}

/** The executors, with their cache and memory. */
export function Executors({ run }: { run: RunView }): JSX.Element {
  return (
    <Card title="Executors">
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Executor</th>
              <th>State</th>
              <th class="number">Tasks</th>
              <th class="number">Cache</th>
              <th class="number">Memory</th>
            </tr>
          </thead>
          <tbody>
            {run.executors.map((executor) => (
              <Row key={executor.id} executor={executor} run={run} />
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}
