import type { RoundRecord } from 'shoal/ml';

type Sample = Pick<RoundRecord, 'syncs' | 'bytesSent' | 'executorsLost'>;

const KEPT_SYNCS = 31;

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1] ?? 0;

function keep(latest: number[], value: number): void {
  if (latest.push(value) > KEPT_SYNCS) latest.shift();
}

/**
 * Measures what a sync sends beyond a round without one. Executors fetch the mean when they next need it, so a part of
 * the cost falls in the following round.
 */
export class SyncPrice {
  /** The two rounds before this one. */
  private earlier: Sample[] = [];
  /** The first round hands out the weights, and one that loses an executor repeats work, as may the next. */
  private roundsToSkip = 1;
  private quietBytes: number | undefined;
  /** The median counts, as a round in which a snapshot is taken or a worker moves would overstate the saving. */
  private readonly inOneRound: number[] = [];
  private readonly inTwoRounds: number[] = [];

  /** Undefined until there has been a sync. */
  get bytes(): number | undefined {
    const { quietBytes = 0, inOneRound, inTwoRounds } = this;
    if (inOneRound.length === 0) return undefined;
    return Math.max(0, median(inOneRound) - quietBytes, median(inTwoRounds) - 2 * quietBytes);
  }

  observe(round: Sample): void {
    const [before, last] = this.earlier;
    this.earlier = [last, round];
    if (round.executorsLost > 0) this.roundsToSkip = 3;
    if (this.roundsToSkip-- > 0) return;
    if (round.syncs > 0) keep(this.inOneRound, round.bytesSent);
    else if (last.syncs === 0) this.quietBytes = Math.min(this.quietBytes ?? Infinity, round.bytesSent);
    else if (before?.syncs === 0 && this.roundsToSkip < -1) {
      keep(this.inTwoRounds, last.bytesSent + round.bytesSent);
    }
  }
}
