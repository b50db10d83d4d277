import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { FailureView, RunView } from '../view.js';
import { Executors } from './executors.js';
import { formatMs } from './format.js';
import { Jobs } from './jobs.js';
import { Card, Choice } from './parts.js';
import { EngineTiles } from './tiles.js';
import { Timeline } from './timeline.js';

function Failure({ failure: { place, message, stack, count, ms } }: { failure: FailureView }): JSX.Element {
  return (
    <details class="failure">
      <summary>
        <b>{place}</b>
        <span>{message}</span>
        <small>
          {count > 1 && `${count} times, first `}at {formatMs(ms)}
        </small>
      </summary>
      <pre>{stack || message}</pre>
    </details>
  );
}

/** What the engine did in one of the runs: its tasks, failures, jobs and executors. */
export function Engine({ runs }: { runs: RunView[] }): JSX.Element {
  const [index, setIndex] = useState(0);
  const [job, setJob] = useState<string>();
  const run = runs[index];
  const chooseRun = (chosen: number): void => {
    setIndex(chosen);
    setJob(undefined);
  };
  return (
    <>
      <div class="heading">
        <h1>Engine</h1>
        <p>{runs.length > 1 && run.title}</p>
        {runs.length > 1 && (
          <Choice options={[...runs.keys()]} chosen={index} choose={chooseRun} nameOf={(i) => runs[i].name!} />
        )}
      </div>
      {run.trainings.length === 0 && <EngineTiles run={run} />}
      <Timeline run={run} job={job} showAll={() => setJob(undefined)} />
      {run.failures.length > 0 && (
        <Card title="Failures">
          <div class="scroll">
            {run.failures.toReversed().map((failure) => (
              <Failure key={failure.id} failure={failure} />
            ))}
          </div>
        </Card>
      )}
      <div class="columns">
        <Jobs run={run} chosen={job} choose={setJob} />
        <Executors run={run} />
      </div>
    </>
  );
}
