import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Point } from '../view.js';
import { Chart, type Axis, type Series, type XY } from './chart.js';
import { periodicBytes, ranked, secondsOf, type Curve } from './curves.js';
import { formatBytes, formatMs, formatNumber, formatTick, metricName } from './format.js';
import { Card, Choice, Key, type Look } from './parts.js';

const BYTES: Axis = { tick: (bytes) => formatBytes(bytes).replace('.0 ', ' '), value: formatBytes };

/** What the charts can be drawn against. */
export const ACROSS = {
  epochs: { of: (point) => point.epoch, tick: formatTick, value: (epoch) => `epoch ${epoch.toFixed(2)}` },
  rounds: { of: (point) => point.round, tick: formatTick, value: (round) => `round ${formatNumber(round)}` },
  time: { of: secondsOf, tick: (seconds) => `${formatTick(seconds)} s`, value: (seconds) => formatMs(1000 * seconds) },
  bytes: { of: (point) => point.bytesSent, ...BYTES },
} satisfies Record<string, Axis & { of: (point: Point) => number }>;

/** One quantity, to be drawn for each training. */
interface Quantity extends Pick<Series, 'dotted' | 'filled'> {
  name: string;
  look: Look;
  /** Its colour when there is one training. Among several, colours tell the trainings apart. */
  alone?: string;
  of: (point: Point, curve: Curve, previous: Point | undefined) => number | undefined;
}

const LOSS: Quantity[] = [
  { name: 'training', look: 'line', filled: true, of: (point) => point.loss },
  { name: 'validation', look: 'dashed', dotted: true, alone: 'var(--second)', of: (point) => point.validation?.loss },
];
const DIVERGENCE: Quantity[] = [
  { name: 'divergence', look: 'line', filled: true, of: (point) => point.divergence },
  // `auto` starts at 0 to force a first sync, which is no limit worth drawing.
  {
    name: 'threshold',
    look: 'dashed',
    alone: 'var(--muted)',
    of: (point, _, previous) => (previous || point.threshold ? point.threshold : undefined),
  },
  {
    name: 'sync',
    look: 'dot',
    alone: 'var(--second)',
    of: (point, _, previous) => (point.syncs > (previous?.syncs ?? 0) ? point.divergence : undefined),
  },
];
const SENT: Quantity[] = [
  { name: 'sent', look: 'line', filled: true, of: (point) => point.bytesSent },
  {
    name: 'periodic averaging',
    look: 'dashed',
    alone: 'var(--muted)',
    of: (point, curve) => (curve.syncBytes === undefined ? undefined : periodicBytes(curve, point)),
  },
];

interface ChartsProps {
  curves: Curve[];
  across: keyof typeof ACROSS;
}

interface PanelProps extends ChartsProps {
  title: string;
  quantities: Quantity[];
  y?: Axis;
  fromZero?: boolean;
  /** Stands in the place of the legend. */
  control?: JSX.Element;
}

function Panel({ title, curves, across, quantities, y, fromZero, control }: PanelProps): JSX.Element | null {
  const x = ACROSS[across];
  const isAlone = curves.length === 1;
  const series = curves.flatMap((curve) =>
    quantities.flatMap((quantity) => {
      const points = curve.points.flatMap((point, i): XY[] => {
        const value = quantity.of(point, curve, curve.points[i - 1]);
        return value === undefined ? [] : [[x.of(point), value]];
      });
      const name = isAlone ? quantity.name : `${curve.name}, ${quantity.name}`;
      const colour = (isAlone && quantity.alone) || curve.colour;
      return points.length === 0
        ? []
        : { ...quantity, quantity, name, colour, points, filled: isAlone && quantity.filled };
    }),
  );
  if (series.length === 0) return null;
  const losses = curves.flatMap(({ points }) =>
    points.filter((point, i) => point.executorsLost > (points[i - 1]?.executorsLost ?? 0)).map(x.of),
  );
  const goals = curves.flatMap(({ status, epochs = 0, points }) => [
    status === 'running' && across === 'epochs' ? epochs : 0,
    ...points.slice(-1).map(x.of),
  ]);
  const legend = quantities.flatMap((quantity) => {
    const drawn = series.find((each) => each.quantity === quantity);
    if (!drawn) return [];
    return (
      <Key colour={isAlone ? drawn.colour : 'var(--muted)'} look={quantity.look}>
        {quantity.name}
      </Key>
    );
  });
  const lossKey = losses.length > 0 && quantities === LOSS && (
    <Key colour="var(--bad)" look="dashed">
      executor lost
    </Key>
  );
  return (
    <Card title={title} aside={control ?? [legend, lossKey]}>
      <Chart series={series} x={x} xEnd={Math.max(...goals)} y={y} fromZero={fromZero} losses={losses} />
    </Card>
  );
}

/** A chart of one of several scores, which the reader chooses. */
function Scores({
  title,
  field,
  ...rest
}: ChartsProps & { title: string; field: 'validation' | 'metrics' }): JSX.Element | null {
  const [wanted, choose] = useState('');
  const present = rest.curves.flatMap(({ points }) =>
    Object.keys(points.findLast((point) => point[field])?.[field] ?? {}),
  );
  const names = ranked(present).filter((name) => name !== 'loss');
  if (names.length === 0) return null;
  const chosen = names.includes(wanted) ? wanted : names[0];
  const quantity: Quantity = {
    name: metricName(chosen),
    look: 'line',
    dotted: field === 'validation',
    alone: 'var(--second)',
    of: (point) => point[field]?.[chosen],
  };
  const control = <Choice options={names} chosen={chosen} choose={choose} nameOf={metricName} />;
  return <Panel title={title} {...rest} quantities={[quantity]} control={names.length > 1 ? control : undefined} />;
}

/** The charts for which the trainings have data. */
export function TrainingCharts(props: ChartsProps): JSX.Element {
  return (
    <div class="charts">
      <Panel title="Loss" {...props} quantities={LOSS} />
      <Scores title="Validation" field="validation" {...props} />
      <Scores title="Convergence" field="metrics" {...props} />
      <Panel title="Divergence" {...props} quantities={DIVERGENCE} fromZero />
      <Panel title="Bytes sent" {...props} quantities={SENT} y={BYTES} fromZero />
    </div>
  );
}
