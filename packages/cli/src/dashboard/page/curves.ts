// Figures that follow from a training's points.
import type { Point, RunView, TrainingView } from '../view.js';
import { colourOf, counted } from './format.js';

/** A training among those that share the axes. */
export interface Curve extends TrainingView {
  key: string;
  name: string;
  colour: string;
}

/** The time that went into rounds. */
export const secondsOf = ({ compute, driver, overhead }: Point): number => compute + driver + overhead;

/** What would have been sent by this point, had every round ended in a sync. */
export const periodicBytes = ({ syncBytes = 0 }: TrainingView, { bytesSent, quietRounds }: Point): number =>
  bytesSent + quietRounds * syncBytes;

const PREFERRED = ['meanIoU', 'accuracy', 'rmse', 'gap', 'objective'];

/** The names of some scores, the most telling first. */
export function ranked(names: string[]): string[] {
  const rank = (name: string): number => PREFERRED.indexOf(name) + 1 || PREFERRED.length + 1;
  return [...new Set(names)].sort((a, b) => rank(a) - rank(b));
}

/** The score that best sums up a training so far, and the data that it was taken on. */
export function headlineOf({ scores, points }: TrainingView): { on: string; name: string; value: number } | undefined {
  const validation = scores.validation ?? points.findLast((point) => point.validation)?.validation;
  const candidates = { test: scores.test, validation, training: scores.train ?? points.at(-1)?.metrics };
  const [on, values] = Object.entries(candidates).find(([, each]) => each && Object.keys(each).length > 0) ?? [];
  const [name] = ranked(Object.keys(values ?? {}));
  return on && values ? { on, name, value: values[name] } : undefined;
}

/** The trainings of all the runs, each with a colour and a name of its own. */
export function curvesOf(runs: RunView[]): Curve[] {
  return runs
    .flatMap((run, r) =>
      run.trainings.map((training) => {
        const isAmbiguous = run.trainings.some((other) => other !== training && other.strategy === training.strategy);
        const own = isAmbiguous ? `${training.strategy} #${training.id}` : training.strategy;
        const name = runs.length === 1 ? own : run.trainings.length === 1 ? run.name! : `${run.name}: ${own}`;
        return { ...training, key: `${r}/${training.id}`, name };
      }),
    )
    .map((curve, i) => ({ ...curve, colour: colourOf(runs.length === 1 ? curve.id - 1 : i) }));
}

/** A training's settings in a few words. */
export function settingsOf({ strategy, workers, weightCount, backend }: TrainingView): string {
  return [strategy, counted(workers, 'worker'), counted(weightCount, 'weight'), `${backend} back end`].join(' · ');
}
