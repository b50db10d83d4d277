import type { RoundRecord } from 'shoal/ml';

type Sample = Pick<RoundRecord, 'syncs' | 'bytesSent' | 'executorsLost'>;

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
  /** The dearest counts, as a partial sync moves less than periodic averaging would. */
  private dearest = { inOneRound: 0, inTwoRounds: 0 };

  /** Undefined until there has been a sync. */
  get bytes(): number | undefined {
    const { quietBytes = 0, dearest } = this;
    if (dearest.inOneRound === 0) return undefined;
    return Math.max(0, dearest.inOneRound - quietBytes, dearest.inTwoRounds - 2 * quietBytes);
  }

  observe(round: Sample): void {
    const { dearest } = this;
    const [before, last] = this.earlier;
    this.earlier = [last, round];
    if (round.executorsLost > 0) this.roundsToSkip = 3;
    if (this.roundsToSkip-- > 0) return;
    if (round.syncs > 0) dearest.inOneRound = Math.max(dearest.inOneRound, round.bytesSent);
    else if (last.syncs === 0) this.quietBytes = Math.min(this.quietBytes ?? Infinity, round.bytesSent);
    else if (before?.syncs === 0 && this.roundsToSkip < -1) {
      dearest.inTwoRounds = Math.max(dearest.inTwoRounds, last.bytesSent + round.bytesSent);
    }
  }
}
