import type { Context, EngineEvent } from 'shoal';
import { formatNumber, formatSeconds } from '../output.js';
import { watchTraining } from '../dashboard/training-channel.js';

const DELAY_MS = 300;
const REDRAW_MS = 100;
const BAR_WIDTH = 20;

interface Stage {
  name: string;
  tasks: number;
  done: number;
}

function bar(fraction: number): string {
  const full = Math.round(BAR_WIDTH * Math.min(1, fraction));
  return '█'.repeat(full) + '░'.repeat(BAR_WIDTH - full);
}

/** Has `before` called ahead of each write to a stream, until the returned function is called. */
function beforeWrites(stream: NodeJS.WriteStream, before: () => void): () => void {
  const own = { write: Reflect.get(stream, 'write') };
  const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
  stream.write = (...args: unknown[]) => {
    before();
    return write(...args);
  };
  return () => void Object.assign(stream, own);
}

/** Keeps one line on the terminal that says how the running job or training is going, until the result is called. */
export function showProgress(sc: Context): () => void {
  const { stderr, stdout } = process;
  if (!stderr.isTTY) return () => {};
  const write = stderr.write.bind(stderr);
  const startMs = performance.now();
  const jobs = new Map<number, { title: string; stages: Map<number, Stage> }>();
  let training: { epochs: number; text?: string } | undefined;
  let drawn = false;

  const follow = (event: EngineEvent): void => {
    if (event.kind === 'jobStarted') {
      const title = event.dataset === undefined ? event.name : `${event.name} of ${JSON.stringify(event.dataset)}`;
      jobs.set(event.job, { title, stages: new Map() });
    } else if (event.kind === 'jobEnded') {
      jobs.delete(event.job);
    } else if (event.kind === 'stageStarted') {
      jobs.get(event.job)?.stages.set(event.stage, { name: event.name, tasks: event.tasks, done: 0 });
    } else if (event.kind === 'taskEnded' && event.outcome === 'done') {
      const stage = jobs.get(event.job)?.stages.get(event.stage);
      if (stage) stage.done++;
    }
  };
  const status = (): string | undefined => {
    const [job] = jobs.values();
    // Stages wait for those with lower ids.
    const [, stage] =
      [...(job?.stages ?? [])].sort(([a], [b]) => a - b).find(([, { done, tasks }]) => done < tasks) ?? [];
    if (training?.text || !stage) return training?.text;
    const step = job.title.startsWith(stage.name) ? '' : `, stage ${stage.name}`;
    return `${bar(stage.done / stage.tasks)} ${stage.done}/${stage.tasks} tasks  ${job.title}${step}`;
  };
  const erase = (): void => {
    if (drawn) write('\r\x1b[K');
    drawn = false;
  };
  const draw = (): void => {
    const [text, elapsedMs] = [status(), performance.now() - startMs];
    if (text === undefined || elapsedMs < DELAY_MS) return erase();
    // Wrapping is off meanwhile, so that a long line stays one line.
    write(`\r\x1b[?7l${text}  ${formatSeconds(elapsedMs / 1000)}\x1b[K\x1b[?7h\r`);
    drawn = true;
  };

  const timer = setInterval(draw, REDRAW_MS);
  const undo = [
    sc.on(follow),
    watchTraining((event) => {
      if (event.kind !== 'round')
        training = event.kind === 'trainingStarted' ? { epochs: event.info.epochs } : undefined;
      else if (training) {
        const { epoch, loss } = event.record;
        training.text = `${bar(epoch / training.epochs)} epoch ${epoch.toFixed(2)}  loss ${formatNumber(loss)}`;
      }
    }),
    beforeWrites(stdout, erase),
    beforeWrites(stderr, erase),
  ];
  return () => {
    clearInterval(timer);
    for (const stop of undo) stop();
    erase();
  };
}
