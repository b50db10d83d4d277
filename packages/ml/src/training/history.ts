import { performance } from 'node:perf_hooks';
import type { Context } from 'shoal';
import type { Metrics } from '../metrics/metrics.js';
import type { Round, RoundFigures } from './strategy.js';

/** Where time went. The three parts add up to `total`. */
export interface TimeSplit {
  total: number;
  /** The busiest slot's arithmetic. */
  compute: number;
  /** The driver's own work. */
  driver: number;
  /** The rest: scheduling, moving and averaging weights, waiting. */
  overhead: number;
}

/** What happened in one round. */
export interface RoundRecord extends RoundFigures {
  /** Counted from 1. */
  round: number;
  synced: boolean;
  bytesSent: number;
  executorsLost: number;
  seconds: TimeSplit;
  /** The scores on the validation data, if the round was validated. */
  validation?: Metrics;
}

/** The settings of a run, with every default filled in. */
export interface RunInfo {
  examples: number;
  workers: number;
  batchSize: number;
  epochs: number;
  seed: number;
  strategy: string;
  /** How the strategy goes about this problem, such as `by columns`. */
  variant?: string;
  backend: string;
  weightCount: number;
  /** Rounds that a checkpoint already had. */
  resumedRounds: number;
}

/** A run's totals, over its rounds. Loading, validation and checkpoints lie between rounds and are not counted. */
export interface Totals {
  rounds: number;
  syncs: number;
  bytesSent: number;
  examplesPerSecond: number;
  seconds: TimeSplit;
}

/** Adds up a history. */
export function totalsOf(history: readonly RoundRecord[]): Totals {
  const sum = (pick: (record: RoundRecord) => number): number => history.reduce((all, record) => all + pick(record), 0);
  const time = (part: keyof TimeSplit): number => sum((record) => record.seconds[part]);
  return {
    rounds: history.length,
    syncs: sum((record) => record.syncs),
    bytesSent: sum((record) => record.bytesSent),
    examplesPerSecond: sum((record) => record.examples) / time('total') || 0,
    seconds: { total: time('total'), compute: time('compute'), driver: time('driver'), overhead: time('overhead') },
  };
}

/** Measures rounds from outside, so that every strategy's are measured alike. */
export class RoundMeter {
  private loop = performance.eventLoopUtilization();
  private startMs = 0;
  private bytesSent = 0;
  private executorsLost: number;

  constructor(private readonly context: Context) {
    this.executorsLost = context.metrics.executorsLost;
  }

  start(): void {
    this.loop = performance.eventLoopUtilization();
    this.startMs = performance.now();
    this.bytesSent = this.context.metrics.bytesSent;
  }

  /** The record of the round that has run since `start`. */
  finish(number: number, round: Round): RoundRecord {
    const total = (performance.now() - this.startMs) / 1000;
    const compute = Math.min(total, round.computeSeconds);
    const driver = Math.min(total - compute, performance.eventLoopUtilization(this.loop).active / 1000);
    const { examples, epoch, loss, syncs, period, divergence, threshold, metrics, converged } = round;
    const optional = Object.entries({ period, divergence, threshold, metrics, converged });
    const executorsLost = this.context.metrics.executorsLost - this.executorsLost;
    this.executorsLost += executorsLost;
    return {
      round: number,
      epoch,
      examples,
      loss,
      synced: syncs > 0,
      syncs,
      ...Object.fromEntries(optional.filter(([, value]) => value !== undefined)),
      bytesSent: this.context.metrics.bytesSent - this.bytesSent,
      executorsLost,
      seconds: { total, compute, driver, overhead: total - compute - driver },
    };
  }
}
