/**
 * How many negative and positive examples had each score. Scores are rounded to 13 bits of precision, so the counts
 * stay small and add up across partitions, and the area moves by no more than the share of pairs that then tie.
 */
export type ScoreCounts = Map<number, [negatives: number, positives: number]>;

const float = new Float32Array(1);
const bits = new Uint32Array(float.buffer);

/** Counts one example. A probability should be given as its logit, which keeps apart those near 1. */
export function countScore(counts: ScoreCounts, score: number, positive: boolean): void {
  float[0] = score;
  bits[0] &= 0xfffff800;
  let count = counts.get(float[0]);
  if (!count) counts.set(float[0], (count = [0, 0]));
  count[Number(positive)]++;
}

/** Adds `other`'s counts to `counts`. */
export function addScoreCounts(counts: ScoreCounts, other: ScoreCounts): void {
  for (const [score, [negatives, positives]] of other) {
    const count = counts.get(score) ?? [0, 0];
    counts.set(score, [count[0] + negatives, count[1] + positives]);
  }
}

/** The chance that a positive example outscores a negative one, a tie counting half. It needs one of each. */
export function areaUnderCurve(counts: ScoreCounts): number | undefined {
  let [negativesBelow, allPositives, wins] = [0, 0, 0];
  for (const [, [negatives, positives]] of [...counts].sort(([a], [b]) => a - b)) {
    wins += positives * (negativesBelow + negatives / 2);
    negativesBelow += negatives;
    allPositives += positives;
  }
  return negativesBelow > 0 && allPositives > 0 ? wins / (negativesBelow * allPositives) : undefined;
}
