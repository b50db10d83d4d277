import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { JobView, RunView, StageView } from '../view.js';
import { formatMs, formatNumber } from './format.js';
import { Badge, Card, Meter } from './parts.js';

const FIRST_ROWS = 8;

function Name({ of: { name, dataset } }: { of: JobView | StageView }): JSX.Element {
  return (
    <td class="text" title={dataset}>
      <code>{name}</code> {dataset !== undefined && <span class="dataset">{dataset}</span>}
    </td>
  );
}

function Progress({ stages, state }: { stages: StageView[]; state: string }): JSX.Element {
  const sum = (field: 'done' | 'tasks'): number => stages.reduce((all, stage) => all + stage[field], 0);
  return (
    <>
      <td class="bar">
        <Meter part={sum('done')} whole={sum('tasks')} state={state} />
      </td>
      <td class="number">
        {formatNumber(sum('done'))} / {formatNumber(sum('tasks'))}
      </td>
    </>
  );
}

function StageRow({ stage, job }: { stage: StageView; job: JobView }): JSX.Element {
  const notes = [`slowest ${formatMs(stage.slowestMs)}`, ...(stage.failed > 0 ? [`${stage.failed} failed`] : [])];
  return (
    <tr class="stage">
      <td>stage</td>
      <Name of={stage} />
      <td title={`${formatMs(stage.computeMs)} of compute in all`}>{stage.slowestMs > 0 && notes.join(', ')}</td>
      <Progress stages={[stage]} state={stage.done < stage.tasks ? job.status : 'done'} />
      <td class="number">{stage.endMs !== undefined && formatMs(stage.endMs - stage.startMs!)}</td>
    </tr>
  );
}

interface JobsProps {
  run: RunView;
  chosen: string | undefined;
  choose: (job: string | undefined) => void;
}

/** The latest jobs, newest first. The one that is chosen shows its stages. */
export function Jobs({ run, chosen, choose }: JobsProps): JSX.Element {
  const [showsAll, setShowsAll] = useState(false);
  const jobs = run.jobs
    .toReversed()
    .filter((job, i) => showsAll || i < FIRST_ROWS || job.id === chosen || job.status === 'running');
  const more = run.jobs.length > FIRST_ROWS && (
    <button class="chip" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? 'show fewer' : `show ${run.totals.jobs > run.jobs.length ? 'the latest' : 'all'} ${run.jobs.length}`}
    </button>
  );
  const rowsOf = (job: JobView): JSX.Element => (
    <tbody key={job.id} class={job.id === chosen ? 'chosen' : ''}>
      <tr class="job" onClick={() => choose(job.id === chosen ? undefined : job.id)}>
        <td>
          <button aria-expanded={job.id === chosen}>{job.id}</button>
        </td>
        <Name of={job} />
        <td>
          <Badge state={job.status} />
        </td>
        <Progress stages={job.stages} state={job.status} />
        <td class="number">{formatMs((job.endMs ?? run.elapsedMs) - job.startMs)}</td>
      </tr>
      {job.id === chosen && job.stages.map((stage) => <StageRow stage={stage} job={job} />)}
    </tbody>
  );
  return (
    <Card title="Jobs" aside={more}>
      {jobs.length === 0 ? (
        <p class="empty">Jobs appear here when an action such as count or collect runs.</p>
      ) : (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Job</th>
                <th>Action</th>
                <th>State</th>
                <th colSpan={2}>Tasks</th>
                <th class="number">Time</th>
              </tr>
            </thead>
            {jobs.map(rowsOf)}
          </table>
        </div>
      )}
    </Card>
  );
}
