import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Point } from '../view.js';
import { headlineOf, periodicBytes, secondsOf, settingsOf, type Curve } from './curves.js';
import { counted, formatBytes, formatMs, formatNumber, formatScore, metricName, percent } from './format.js';
import { Badge, Card, Choice, Key, Meter } from './parts.js';
import { Tile } from './tiles.js';
import { ACROSS, TrainingCharts } from './training-charts.js';

const PARTS = ['compute', 'driver', 'overhead'] as const;

const speedOf = (point: Point): string => formatNumber(Math.round(point.examples / secondsOf(point)));

function TimeSplit({ point }: { point: Point }): JSX.Element {
  const shares = PARTS.map((part) => `${part} ${percent(point[part], secondsOf(point))}`).join(', ');
  return (
    <span class="split" role="img" aria-label={shares} title={shares}>
      {PARTS.map((part) => (
        <i style={{ width: `${(100 * point[part]) / secondsOf(point)}%`, background: `var(--${part})` }} />
      ))}
    </span>
  );
}

function Figures({ curve, last }: { curve: Curve; last: Point }): JSX.Element {
  const score = headlineOf(curve);
  const periodic = periodicBytes(curve, last);
  const saving = curve.syncBytes !== undefined && `${percent(periodic - last.bytesSent, periodic)} less than periodic`;
  const epoch = formatNumber(Number(last.epoch.toFixed(2))).replace(/(\.\d*?[1-9])0+$/, '$1');
  // A training that converged or met its target is complete, however far it is from its limit.
  const goal = curve.status === 'done' ? undefined : curve.epochs;
  return (
    <div class="tiles">
      <Tile name="Epoch" value={epoch} unit={goal === undefined ? '' : `of ${formatNumber(goal)}`}>
        {goal !== undefined && <Meter part={last.epoch} whole={goal} />}
        {curve.status === 'done' && `in ${formatMs(1000 * secondsOf(last))}`}
      </Tile>
      <Tile name="Loss" value={formatScore(last.loss)}>
        from {formatScore(curve.points[0].loss)}
      </Tile>
      {score && (
        <Tile name={metricName(score.name)} value={formatScore(score.value)}>
          on the {score.on} data
        </Tile>
      )}
      <Tile name="Speed" value={speedOf(last)}>
        examples a second
      </Tile>
      <Tile name="Syncs" value={formatNumber(last.syncs)}>
        in {counted(last.round, 'round')}
      </Tile>
      <Tile name="Sent" value={formatBytes(last.bytesSent)}>
        {saving || `${formatBytes(Math.round(last.bytesSent / last.round))} a round`}
      </Tile>
    </div>
  );
}

function Comparison({
  curves,
  hidden,
  toggle,
}: {
  curves: Curve[];
  hidden: string[];
  toggle: (key: string) => void;
}): JSX.Element {
  const keys = PARTS.map((part) => (
    <Key colour={`var(--${part})`} look="block">
      {part}
    </Key>
  ));
  const figuresOf = (curve: Curve, last: Point): JSX.Element => {
    const score = headlineOf(curve);
    const numbers = [last.epoch.toFixed(1), formatNumber(last.syncs), formatBytes(last.bytesSent), speedOf(last)];
    return (
      <>
        <td>
          {score && formatScore(score.value)} <small>{score && `${score.on} ${metricName(score.name)}`}</small>
        </td>
        {[formatScore(last.loss), ...numbers, formatMs(1000 * secondsOf(last))].map((text) => (
          <td class="number">{text}</td>
        ))}
        <td class="wide">
          <TimeSplit point={last} />
        </td>
      </>
    );
  };
  return (
    <Card title="Runs" aside={keys}>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Run</th>
              <th>State</th>
              <th class="number">Workers</th>
              <th>Score</th>
              {['Loss', 'Epochs', 'Syncs', 'Sent', 'Examples/s', 'Time'].map((name) => (
                <th class="number">{name}</th>
              ))}
              <th>Where it went</th>
            </tr>
          </thead>
          <tbody>
            {curves.map((curve) => (
              <tr key={curve.key}>
                <td class="text" title={settingsOf(curve)}>
                  <label>
                    <input
                      type="checkbox"
                      checked={!hidden.includes(curve.key)}
                      onChange={() => toggle(curve.key)}
                      style={{ accentColor: curve.colour }}
                    />
                    <b>{curve.name}</b>
                  </label>
                </td>
                <td>
                  <Badge state={curve.status} />
                </td>
                <td class="number">{curve.workers}</td>
                {curve.points.length > 0 ? figuresOf(curve, curve.points.at(-1)!) : <td colSpan={8} />}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

/** Trainings on the same axes. When only one is shown, its figures stand above the charts. */
export function Training({ curves }: { curves: Curve[] }): JSX.Element {
  const [across, setAcross] = useState<keyof typeof ACROSS>('epochs');
  const [hidden, setHidden] = useState<string[]>([]);
  const toggle = (key: string): void =>
    setHidden(hidden.includes(key) ? hidden.filter((each) => each !== key) : [...hidden, key]);
  const shown = curves.filter(({ key }) => !hidden.includes(key));
  const only = shown.length === 1 ? shown[0] : undefined;
  const last = only?.points.at(-1);
  return (
    <>
      <div class="heading">
        <h1>Training</h1>
        <p>{only && settingsOf(only)}</p>
        <Choice options={Object.keys(ACROSS) as (keyof typeof ACROSS)[]} chosen={across} choose={setAcross} />
      </div>
      {curves.length > 1 && <Comparison curves={curves} hidden={hidden} toggle={toggle} />}
      {only && last && <Figures curve={only} last={last} />}
      {only && !last && <p class="card empty">No round has ended{only.status === 'running' && ' yet'}.</p>}
      <TrainingCharts curves={shown} across={across} />
      {last && (
        <Card
          title="Where the time went"
          aside={PARTS.map((part) => (
            <Key colour={`var(--${part})`} look="block">
              {part} <b>{percent(last[part], secondsOf(last))}</b> {formatMs(1000 * last[part])}
            </Key>
          ))}
        >
          <TimeSplit point={last} />
        </Card>
      )}
    </>
  );
}
