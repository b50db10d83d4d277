// The page of the live dashboard and of reports. The build bundles it, with main.css, into dist/dashboard/page.
import { render, type JSX } from 'preact';
import type { PageData, RunView } from '../view.js';
import { curvesOf } from './curves.js';
import { Engine } from './engine.js';
import { counted, formatMs } from './format.js';
import { Badge } from './parts.js';
import { Training } from './training.js';

const FISH = 'M12 3.5c-2-3.6-5.6-3.9-8.2-1L.6.6v5.8l3.2-1.9c2.6 2.9 6.2 2.6 8.2-1z';

function switchTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
}

function Page({ runs, isCutOff }: { runs: RunView[]; isCutOff: boolean }): JSX.Element {
  const [run] = runs;
  const curves = curvesOf(runs);
  const started = new Date(run.startedAt).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
  return (
    <>
      <nav>
        <svg viewBox="0 0 26 22" width="30" height="26" aria-hidden="true">
          <path d={FISH} transform="translate(3 0)" opacity="0.6" />
          <path d={FISH} transform="translate(13 7.5)" />
          <path d={FISH} transform="translate(0 14)" opacity="0.8" />
        </svg>
        <b>Shoal</b>
        <code title={run.title}>{runs.length === 1 ? run.title : `${counted(runs.length, 'run')} compared`}</code>
        {runs.length === 1 && (
          <>
            <span>
              {started} · {formatMs(run.elapsedMs)}
            </span>
            <Badge state={isCutOff ? 'disconnected' : run.status} />
          </>
        )}
        <button onClick={switchTheme} aria-label="Switch between light and dark" title="Switch between light and dark">
          <svg viewBox="0 0 16 16" width="16" height="16" aria-hidden="true">
            <path d="M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1zm0 1.5v11a5.5 5.5 0 0 1 0-11z" fill-rule="evenodd" />
          </svg>
        </button>
      </nav>
      <main>
        {curves.length > 0 && <Training curves={curves} />}
        <Engine runs={runs} />
      </main>
    </>
  );
}

function draw(runs: RunView[], isCutOff = false): void {
  document.title = `${runs.length === 1 ? runs[0].title : counted(runs.length, 'run')} · Shoal`;
  render(<Page runs={runs} isCutOff={isCutOff} />, document.getElementById('page')!);
}

/** Draws each state that the driver sends. A page that is out of sight draws nothing. */
function follow(): void {
  const source = new EventSource(`events${location.search}`);
  let run: RunView | undefined;
  const redraw = (): void => {
    const isCutOff = run?.status === 'running' && source.readyState !== EventSource.OPEN;
    if (run && !document.hidden) draw([run], isCutOff);
  };
  source.onmessage = ({ data }) => {
    run = JSON.parse(data as string) as RunView;
    if (run.status !== 'running') source.close();
    redraw();
  };
  source.onerror = redraw;
  document.addEventListener('visibilitychange', redraw);
}

const data = JSON.parse(document.getElementById('data')!.textContent) as PageData;
if (data) draw(data);
else follow();
