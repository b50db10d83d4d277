import type { JSX } from 'preact';
import type { RunView, TaskView } from '../view.js';
import { colourOf, counted, formatMs, formatNumber } from './format.js';
import { Card, Key, Tooltip, usePlotArea } from './parts.js';
import { timeAxis } from './time-axis.js';

const LABEL_WIDTH = 124;
const AXIS_HEIGHT = 22;
/** The series' colours that cannot be taken for the red of a failure. */
const PALETTE = [0, 2, 3, 5, 6, 1, 7];
const UNFINISHED = { failed: 'failed', killed: 'cut off', inputLost: 'cut off' };

const laneOf = ({ executor, slot }: TaskView): string => `executor ${executor} · slot ${slot}`;

/** The colour of each stage's name. A name keeps its colour for as long as it is in sight. */
const stageColours = new Map<string, number>();

interface Colouring {
  /** What a task is drawn as: its stage, or how it went wrong. */
  kindOf: (task: TaskView) => string;
  colours: Map<string, string>;
}

function colouring(tasks: TaskView[], endOf: (task: TaskView) => number): Colouring {
  const times = new Map<string, number>();
  for (const task of tasks) times.set(task.stage, (times.get(task.stage) ?? 0) + endOf(task) - task.startMs);
  const longest = [...times.keys()].sort((a, b) => times.get(b)! - times.get(a)!).slice(0, PALETTE.length);
  for (const stage of stageColours.keys()) if (!longest.includes(stage)) stageColours.delete(stage);
  // Steps fill most of a training's timeline, so they take the colour that the page gives to compute.
  if (longest.includes('step') && stageColours.get('step') !== PALETTE[0]) {
    stageColours.clear();
    stageColours.set('step', PALETTE[0]);
  }
  for (const stage of longest) {
    const free = PALETTE.find((colour) => ![...stageColours.values()].includes(colour))!;
    if (!stageColours.has(stage)) stageColours.set(stage, free);
  }
  const colours = new Map([...stageColours].map(([stage, colour]) => [stage, colourOf(colour)]));
  colours.set('other', 'var(--muted)').set('cut off', 'var(--faint)').set('failed', 'var(--bad)');
  const kindOf = ({ stage, outcome = 'done' }: TaskView): string =>
    outcome !== 'done' ? UNFINISHED[outcome] : longest.includes(stage) ? stage : 'other';
  return { kindOf, colours };
}

interface LanesProps extends Colouring {
  tasks: TaskView[];
  endOf: (task: TaskView) => number;
}

function Lanes({ tasks, endOf, kindOf, colours }: LanesProps): JSX.Element {
  const { width, pointer, area } = usePlotArea();
  const lanes = [...new Set(tasks.map(laneOf))].sort(new Intl.Collator('en', { numeric: true }).compare);
  const rows = new Map(lanes.map((lane, i) => [lane, i]));
  const laneHeight = lanes.length <= 8 ? 26 : lanes.length <= 24 ? 15 : 6;
  const height = lanes.length * laneHeight;
  const { place, ticks, cuts } = timeAxis(
    tasks.map((task) => [task.startMs, endOf(task)]),
    LABEL_WIDTH,
    width - 2,
  );

  // One path for each colour, since thousands of elements would be slow to redraw.
  const paths = new Map([...colours.keys()].map((kind) => [kind, '']));
  const barHeight = Math.round(0.7 * laneHeight);
  const topOf = (row: number): number => row * laneHeight + Math.round(0.15 * laneHeight);
  for (const task of tasks) {
    const [x, kind] = [place(task.startMs), kindOf(task)];
    const length = Math.max(kind === 'failed' ? 2 : 0.75, place(endOf(task)) - x - 0.75).toFixed(2);
    paths.set(
      kind,
      `${paths.get(kind)}M${x.toFixed(1)} ${topOf(rows.get(laneOf(task))!)}h${length}v${barHeight}h-${length}z`,
    );
  }
  const [x, y] = pointer ?? [0, -1];
  const inLane = pointer ? tasks.filter((task) => laneOf(task) === lanes[Math.floor(y / laneHeight)]) : [];
  const within = (slack: number): TaskView | undefined =>
    inLane.find((task) => place(task.startMs) - slack <= x && x <= place(endOf(task)) + slack);
  const pointed = within(0) ?? within(3);

  return (
    <div class="plot" {...area}>
      <svg width={width} height={height + AXIS_HEIGHT} role="img" aria-label="Tasks by slot and time">
        {lanes.map((lane, row) => (
          <>
            <rect
              class="lane"
              x={LABEL_WIDTH}
              y={topOf(row)}
              width={Math.max(0, width - LABEL_WIDTH - 2)}
              height={barHeight}
            />
            <text y={(row + 0.5) * laneHeight} dy="0.32em">
              {row % Math.ceil(14 / laneHeight) === 0 && lane}
            </text>
          </>
        ))}
        {[...paths].map(
          ([kind, d]) => d && <path class="tasks" data-kind={kind} d={d} style={{ fill: colours.get(kind) }} />,
        )}
        {cuts.map((cut) => (
          <path class="cut" d={`M${cut} 0v${height}`} />
        ))}
        {ticks.map((tick) => (
          <text x={tick.x} y={height + AXIS_HEIGHT - 5} text-anchor="middle">
            {tick.label}
          </text>
        ))}
      </svg>
      {pointed && (
        <Tooltip x={x} width={width}>
          <b>
            Job {pointed.job}, {pointed.stage}, partition {pointed.partition}
          </b>
          <p>
            <span>
              {pointed.outcome ?? 'running'}
              {pointed.attempt > 0 && `, attempt ${pointed.attempt + 1}`}
            </span>
            <span>{formatMs(endOf(pointed) - pointed.startMs)}</span>
          </p>
        </Tooltip>
      )}
    </div>
  );
}

/** Each slot's tasks over time: the latest, or those of one job. */
export function Timeline({
  run,
  job,
  showAll,
}: {
  run: RunView;
  job: string | undefined;
  showAll: () => void;
}): JSX.Element {
  const tasks = run.tasks.filter((task) => job === undefined || task.job === job);
  const endOf = (task: TaskView): number => task.endMs ?? run.elapsedMs;
  const { kindOf, colours } = colouring(run.tasks, endOf);
  const kinds = new Set(tasks.map(kindOf));
  const isCut = run.totals.tasks > run.tasks.length;
  const aside = (
    <>
      {[...colours].flatMap(([kind, colour]) =>
        kinds.has(kind) ? (
          <Key colour={colour} look="block">
            {kind}
          </Key>
        ) : (
          []
        ),
      )}
      {job === undefined ? (
        isCut && (
          <span>
            the latest {formatNumber(tasks.length)} of {counted(run.totals.tasks, 'task')}
          </span>
        )
      ) : (
        <button class="chip" onClick={showAll} title="Show all jobs">
          job {job} ×
        </button>
      )}
    </>
  );
  return (
    <Card title="Task timeline" aside={aside}>
      {tasks.length > 0 ? (
        <Lanes tasks={tasks} endOf={endOf} kindOf={kindOf} colours={colours} />
      ) : (
        <p class="empty">
          {job !== undefined && isCut ? 'The tasks of this job are no longer kept.' : 'No task has run.'}
        </p>
      )}
    </Card>
  );
}
