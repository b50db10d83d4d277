import { scaleLinear } from 'd3-scale';

/** A pause with no task in it is cut out if it is longer than this, and than a tenth of the time with tasks. */
const PAUSE_MS = 1000;
const PAUSE_WIDTH = 14;
const TICK_WIDTH = 90;

type Span = [startMs: number, endMs: number];

/** Time across a timeline. */
export interface TimeAxis {
  place: (ms: number) => number;
  ticks: { x: number; label: string }[];
  /** The middle of each pause that was cut out. */
  cuts: number[];
}

function joined(spans: Span[], gapMs: number): Span[] {
  const stretches: Span[] = [];
  for (const [start, end] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = stretches.at(-1);
    if (last && start - last[1] <= gapMs) last[1] = Math.max(last[1], end);
    else stretches.push([start, Math.max(end, start + 0.01)]);
  }
  return stretches;
}

const lengthOf = (spans: Span[]): number => spans.reduce((sum, [start, end]) => sum + end - start, 0);

/** An axis from `left` to `right` for some spans. Without the cuts, a shell's jobs would be slivers between pauses. */
export function timeAxis(spans: Span[], left: number, right: number): TimeAxis {
  let gapMs = Math.max(PAUSE_MS, lengthOf(joined(spans, 0)) / 10);
  let stretches = joined(spans, gapMs);
  while (stretches.length > 1 && stretches.length * PAUSE_WIDTH > (right - left) / 3)
    stretches = joined(spans, (gapMs *= 2));

  const pixelsPerMs = (right - left - PAUSE_WIDTH * (stretches.length - 1)) / lengthOf(stretches);
  const ends: number[] = [];
  for (const [start, end] of stretches) {
    const from = ends.length === 0 ? left : ends.at(-1)! + PAUSE_WIDTH;
    ends.push(from, from + (end - start) * pixelsPerMs);
  }
  const place = scaleLinear(stretches.flat(), ends);

  const [, stepMs = 1] = scaleLinear([0, (20 * TICK_WIDTH) / pixelsPerMs], [0, 1]).ticks(16);
  const digits = Math.min(6, Math.max(0, Math.ceil(-Math.log10(stepMs / 1000) - 1e-9)));
  const ticks: TimeAxis['ticks'] = [];
  for (const [start, end] of stretches) {
    for (let ms = Math.ceil(start / stepMs) * stepMs; ms <= end; ms += stepMs) {
      const x = place(ms);
      const hasRoom = x - (ticks.at(-1)?.x ?? -Infinity) > TICK_WIDTH / 1.5 && x < right - 16;
      if (hasRoom) ticks.push({ x, label: `${(ms / 1000).toFixed(digits)} s` });
    }
  }
  return { place, ticks, cuts: stretches.slice(1).map((_, i) => ends[2 * i + 1] + PAUSE_WIDTH / 2) };
}
