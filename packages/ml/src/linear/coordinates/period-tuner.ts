import { busiestSeconds } from '../timing.js';
import type { Update } from './block.js';

/** Syncing within a pass gains little, so it may add no more than this share to the compute. */
const OVERHEAD_SHARE = 0.1;
const MAX_PASSES = 32;
/** How much a further local pass gains changes in the course of a run, so it is measured again this often. */
const PROBE_EVERY = 16;
/** Times are the least of this many rounds, as a busy machine and a first compilation only ever add to them. */
const WINDOW = 5;

/**
 * Chooses H. If a pass takes much longer than the overhead of a round, it is cut into as many rounds as cost next to
 * nothing. Otherwise a round has the number of passes that makes most progress in a second, where each further local
 * pass is taken to gain the same fraction of the one before.
 */
export class PeriodTuner {
  private samples: { passSeconds: number; overheadSeconds: number }[] = [];
  private decay = 0;
  private sinceProbe = PROBE_EVERY;

  /** `longest` is the number of steps in a pass. */
  constructor(private readonly longest: number) {}

  /** Takes note of a round of `steps` that lasted `seconds` in all. */
  observe(steps: number, seconds: number, { timings, moved, movedLast }: Update): void {
    const [passes, compute] = [steps / this.longest, busiestSeconds(timings)];
    const sample = { passSeconds: compute / passes, overheadSeconds: Math.max(0, seconds - compute) };
    this.samples = [...this.samples.slice(1 - WINDOW), sample];
    this.sinceProbe = passes >= 2 ? 0 : this.sinceProbe + 1;
    if (passes >= 2) this.decay = decayOf(moved > 0 ? movedLast / moved : 0, passes);
  }

  /** The steps of the next round. */
  next(): number {
    if (this.samples.length < 2) return this.longest;
    const pass = Math.min(...this.samples.map((sample) => sample.passSeconds));
    const overhead = Math.min(...this.samples.map((sample) => sample.overheadSeconds));
    if (overhead < pass / 2) {
      return Math.ceil(
        this.longest / Math.max(1, Math.min(this.longest, Math.floor((OVERHEAD_SHARE * pass) / overhead))),
      );
    }
    const rate = (passes: number): number => (1 - this.decay ** passes) / (overhead + passes * pass);
    let passes = this.sinceProbe >= PROBE_EVERY ? 2 : 1;
    while (passes < MAX_PASSES && rate(passes + 1) > rate(passes)) passes++;
    return passes * this.longest;
  }
}

/** The ratio of the geometric series of `terms` terms whose last has this share of its sum. */
function decayOf(share: number, terms: number): number {
  let [low, high] = [0, 1];
  while (high - low > 1e-3) {
    const ratio = (low + high) / 2;
    if ((ratio ** (terms - 1) * (1 - ratio)) / (1 - ratio ** terms) < share) low = ratio;
    else high = ratio;
  }
  return low;
}
