import { scaleLinear, scaleLog } from 'd3-scale';
import type { JSX } from 'preact';
import { formatScore, formatTick } from './format.js';
import { Key, Tooltip, usePlotArea, type Look } from './parts.js';

const HEIGHT = 188;
const MARGIN = { top: 8, right: 12, bottom: 24, left: 54 };
/** Positive values that span more than this are drawn on a logarithmic axis. */
const LOG_RATIO = 100;
const MAX_DOTS = 60;

/** A point of a chart. */
export type XY = [x: number, y: number];

/** One line, or one set of dots. */
export interface Series {
  name: string;
  colour: string;
  look: Look;
  points: XY[];
  /** Marks each point, if they are few. */
  dotted?: boolean;
  /** Shades the area below. */
  filled?: boolean;
}

/** How the values of an axis are written. */
export interface Axis {
  tick: (value: number) => string;
  value: (value: number) => string;
}

interface ChartProps {
  series: Series[];
  x: Axis;
  /** The axis reaches at least this far, so that a running chart fills from the left. */
  xEnd?: number;
  y?: Axis;
  fromZero?: boolean;
  /** Places at which an executor was lost. */
  losses?: number[];
}

function verticalScale(
  values: number[],
  fromZero: boolean,
): { scale: (value: number) => number; ticks: number[]; least: number } {
  const range = [HEIGHT - MARGIN.bottom, MARGIN.top];
  const [least, most] = values.length > 0 ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const leastPositive = Math.min(...values.filter((value) => value > 0));
  if (!fromZero && least > -1e-9 && most / leastPositive > LOG_RATIO) {
    const scale = scaleLog([leastPositive, most], range).nice().clamp(true);
    const [low, high] = scale.domain().map((end) => Math.round(Math.log10(end)));
    const powers = Array.from({ length: high - low + 1 }, (_, i) => Number(`1e${high - i}`));
    return { scale, ticks: powers.filter((_, i) => i % Math.ceil(powers.length / 6) === 0), least: scale.domain()[0] };
  }
  const margin = least === most ? Math.abs(most) / 10 || 1 : 0;
  const scale = scaleLinear([fromZero ? 0 : least - margin, most + margin], range).nice(4);
  return { scale, ticks: scale.ticks(4), least: scale.domain()[0] };
}

function nearest(points: XY[], x: number): XY | undefined {
  return points.reduce<XY | undefined>(
    (best, p) => (best && Math.abs(best[0] - x) <= Math.abs(p[0] - x) ? best : p),
    undefined,
  );
}

/** Lines on shared axes, whose values show under the pointer. */
export function Chart(props: ChartProps): JSX.Element {
  const { series, x, xEnd = 0, y = { tick: formatTick, value: formatScore }, fromZero = false, losses = [] } = props;
  const { width, pointer, area } = usePlotArea();
  const all = series.flatMap(({ points }) => points);
  const right = width - MARGIN.right;
  const across = scaleLinear([0, Math.max(xEnd, ...all.map(([at]) => at)) || 1], [MARGIN.left, right]);
  const {
    scale: up,
    ticks,
    least,
  } = verticalScale(
    all.map(([, value]) => value),
    fromZero,
  );
  const pathOf = (points: XY[]): string =>
    points.map(([at, value], i) => `${i ? 'L' : 'M'}${across(at).toFixed(1)} ${up(value).toFixed(1)}`).join('');
  const dots = (points: XY[], colour: string, kind: string, radius: number): JSX.Element[] =>
    points.map(([at, value]) => (
      <circle class={kind} cx={across(at)} cy={up(value)} r={radius} style={{ color: colour }} />
    ));

  const at = pointer && nearest(all, across.invert(pointer[0]))?.[0];
  // A series with few points is listed only while the pointer is near one of them.
  const readings = series.flatMap((each) => {
    const point = at === undefined || each.look === 'dot' ? undefined : nearest(each.points, at);
    return point && Math.abs(across(point[0]) - across(at!)) < 24 ? { ...each, point } : [];
  });

  return (
    <div class="plot" {...area}>
      <svg width={width} height={HEIGHT} role="img" aria-label={series.map(({ name }) => name).join(', ')}>
        {ticks.map((tick) => (
          <g transform={`translate(0 ${Math.round(up(tick)) + 0.5})`}>
            <line class="grid" x1={MARGIN.left} x2={right} />
            <text x={MARGIN.left - 8} dy="0.32em" text-anchor="end">
              {y.tick(tick)}
            </text>
          </g>
        ))}
        {across.ticks(width / 100).map((tick) => (
          <text x={across(tick)} y={HEIGHT - 5} text-anchor={across(tick) > width - 24 ? 'end' : 'middle'}>
            {x.tick(tick)}
          </text>
        ))}
        {losses.map((lost) => (
          <line class="loss" x1={across(lost)} x2={across(lost)} y1={MARGIN.top} y2={up(least)} />
        ))}
        {series.map(({ name, colour, look, points, dotted, filled }) => (
          <g data-series={name} style={{ color: colour }}>
            {filled && points.length > 1 && (
              <path class="area" d={pathOf([[points[0][0], least], ...points, [points.at(-1)![0], least]])} />
            )}
            {look !== 'dot' && <path class={look} d={pathOf(points)} />}
            {look === 'dot' && dots(points, colour, 'mark', points.length > MAX_DOTS ? 2 : 4)}
            {look !== 'dot' && points.length <= (dotted ? MAX_DOTS : 1) && dots(points, colour, 'point', 2.75)}
          </g>
        ))}
        {at !== undefined && <line class="cursor" x1={across(at)} x2={across(at)} y1={MARGIN.top} y2={up(least)} />}
        {readings.map(({ point, colour }) => dots([point], colour, 'mark', 4))}
      </svg>
      {at !== undefined && (
        <Tooltip x={across(at)} width={width}>
          <b>{x.value(at)}</b>
          {readings.map(({ name, colour, look, point }) => (
            <p>
              <Key colour={colour} look={look}>
                {name}
              </Key>
              <span>{y.value(point[1])}</span>
            </p>
          ))}
        </Tooltip>
      )}
    </div>
  );
}
