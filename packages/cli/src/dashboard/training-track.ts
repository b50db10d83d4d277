import type { RoundRecord, RunInfo } from 'shoal/ml';
import { SyncPrice } from './sync-price.js';
import type { Point, TrainingView } from './view.js';

const MAX_POINTS = 400;

type Total = Exclude<keyof Point, 'metrics' | 'validation'>;

const finite = (value: number | undefined): number | undefined => (Number.isFinite(value) ? value : undefined);

/** The scores that are single numbers. */
export function scoresOf(metrics: object | undefined): Record<string, number> | undefined {
  if (!metrics) return undefined;
  return Object.fromEntries(
    Object.entries(metrics).filter(([name, value]) => name !== 'examples' && Number.isFinite(value)),
  );
}

/** One point for the rounds of two. `before` is the round that precedes them. */
function merged(before: number, a: Point, b: Point): Point {
  const { divergence, threshold } = (a.divergence ?? 0) > (b.divergence ?? 0) ? a : b;
  const loss = (a.loss * (a.round - before) + b.loss * (b.round - a.round)) / (b.round - before);
  return { ...b, loss, divergence, threshold, validation: b.validation ?? a.validation };
}

/** Follows one training in bounded memory: whenever there are too many points, neighbours are merged. */
export class TrainingTrack {
  readonly view: TrainingView;
  private roundsPerPoint = 1;
  private readonly syncPrice = new SyncPrice();

  constructor(id: number, { strategy, backend, workers, weightCount, epochs }: RunInfo) {
    const settings = { strategy, backend, workers, weightCount, epochs: finite(epochs) };
    this.view = { id, status: 'running', ...settings, points: [], scores: {} };
  }

  add(record: RoundRecord): void {
    const { points } = this.view;
    const last = points.at(-1);
    const total = (name: Total, more: number): number => (last?.[name] ?? 0) + more;
    const point: Point = {
      round: total('round', 1),
      epoch: record.epoch,
      examples: total('examples', record.examples),
      syncs: total('syncs', record.syncs),
      quietRounds: total('quietRounds', record.syncs === 0 ? 1 : 0),
      bytesSent: total('bytesSent', record.bytesSent),
      executorsLost: total('executorsLost', record.executorsLost),
      compute: total('compute', record.seconds.compute),
      driver: total('driver', record.seconds.driver),
      overhead: total('overhead', record.seconds.overhead),
      loss: record.loss,
      divergence: finite(record.divergence),
      threshold: finite(record.threshold),
      metrics: scoresOf(record.metrics),
      validation: scoresOf(record.validation),
    };
    if (!last || last.round % this.roundsPerPoint === 0) points.push(point);
    else points[points.length - 1] = merged(points.at(-2)?.round ?? 0, last, point);
    if (points.length > MAX_POINTS) this.halve();
    this.syncPrice.observe(record);
    // Until a sync has been seen, each worker is taken to send its weights once.
    const guess = 4 * this.view.weightCount * this.view.workers;
    if (point.quietRounds > 0) this.view.syncBytes = this.syncPrice.bytes ?? guess;
  }

  private halve(): void {
    const { points } = this.view;
    this.roundsPerPoint *= 2;
    this.view.points = points.flatMap((point, i) => {
      if (i % 2 === 1) return [];
      return points[i + 1] ? merged(points[i - 1]?.round ?? 0, point, points[i + 1]) : point;
    });
  }
}
