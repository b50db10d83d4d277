import type { Matrix } from '../data/matrix.js';
import { randomStream, shuffleInto } from '../random.js';
import { timingSince, type Timings } from '../timing.js';
import { addInto, extrapolate } from '../vectors.js';

/** What every worker is to do in one round. Positions count through passes as long as the longest block. */
export interface RoundPlan {
  /** The first pass, which decides the order of the coordinates, and the positions from its start. */
  pass: number;
  from: number;
  to: number;
  longest: number;
  sigma: number;
  /** Whether a step sees the effect of those before it. */
  immediate: boolean;
  /** If given, coordinates first move on by this multiple of their change since it was last given. */
  momentum?: number;
}

/** What workers send back, summed. */
export interface Update {
  /** Their copies of the shared vector, each of which has moved σ times as far as its coordinates warrant. */
  vector: Float64Array;
  /** Their coordinates' part of the objective. */
  separable: number;
  /** How far the coordinates moved, in all and in the round's last pass. */
  moved: number;
  movedLast: number;
  timings: Timings;
}

/** All that steps change. */
export interface BlockSnapshot {
  coordinates: Float64Array;
  previous: Float64Array;
}

/** One worker's rows or columns with their coordinates, resident in a slot. */
export abstract class CoordinateBlock {
  /** [outputs, lines]. */
  readonly coordinates: Float64Array;
  private readonly previous: Float64Array;
  private readonly order: Int32Array;
  private orderedFor = -1;

  constructor(
    readonly matrix: Matrix,
    outputs: number,
    private readonly seed: number,
  ) {
    this.coordinates = new Float64Array(outputs * matrix.lines);
    this.previous = this.coordinates.slice();
    this.order = new Int32Array(matrix.lines);
  }

  /** Takes a round's steps, each on the next coordinate of a seeded order. */
  solve(shared: Float64Array, { pass, from, to, longest, sigma, immediate, momentum }: RoundPlan): Update {
    const startMs = performance.now();
    if (momentum !== undefined) extrapolate(this.coordinates, this.previous, momentum);
    const vector = shared.slice();
    let [moved, movedLast] = [0, 0];
    for (let start = 0; start < to; start += longest, pass++) {
      if (this.orderedFor !== pass) shuffleInto(this.order, randomStream(this.seed, (this.orderedFor = pass)));
      const own = (position: number): number =>
        Math.ceil((Math.max(0, position - start) * this.order.length) / longest);
      movedLast = this.steps(this.order.subarray(own(from), own(to)), sigma, immediate ? vector : shared, vector);
      moved += movedLast;
    }
    return { vector, separable: this.separable(to >= longest), moved, movedLast, timings: timingSince(startMs) };
  }

  /** Keeps only a share of the change since the last round that had a momentum, and gives `separable`. */
  keep(share: number): number {
    extrapolate(this.coordinates, this.previous, share - 1);
    return this.separable(true);
  }

  save(): BlockSnapshot {
    return { coordinates: this.coordinates.slice(), previous: this.previous.slice() };
  }

  restore({ coordinates, previous }: BlockSnapshot): void {
    this.coordinates.set(coordinates);
    this.previous.set(previous);
  }

  /** These coordinates' part of the objective that is being minimised. It may be NaN before the end of a pass. */
  abstract separable(endsPass: boolean): number;

  protected abstract steps(lines: Int32Array, sigma: number, seen: Float64Array, changed: Float64Array): number;
}

/** The update of the workers of both. */
export function addUpdates(total: Update, other: Update): Update {
  return {
    vector: addInto(total.vector, other.vector),
    separable: total.separable + other.separable,
    moved: total.moved + other.moved,
    movedLast: total.movedLast + other.movedLast,
    timings: [...total.timings, ...other.timings],
  };
}
