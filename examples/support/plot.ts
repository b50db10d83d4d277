import { writeFileSync } from 'node:fs';
import { scaleLinear, scaleLog } from 'd3-scale';
import { outputPath } from './output.js';

/** One chart, with a line for each name. */
export interface Chart {
  x: string;
  y: string;
  logY?: boolean;
  lines: Record<string, [x: number, y: number][]>;
}

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [460, 340, 64, 440, 64, 290];
const COLOURS = ['#0b8ca3', '#e8802a', '#7359d9', '#4c9f38', '#cf4f9f', '#172233'];

const text = (x: number, y: number, words: string, more = ''): string =>
  `<text x="${x}" y="${y}" ${more}>${words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

function draw({ x, y, logY, lines }: Chart): string {
  const points = Object.values(lines).flat();
  const values = points.map(([, value]) => value).filter((value) => !logY || value > 0);
  const across = scaleLinear([0, Math.max(...points.map(([at]) => at))], [LEFT, RIGHT]);
  const range = [Math.min(...values), Math.max(...values)];
  const up = logY ? scaleLog(range, [BOTTOM, TOP]).nice().clamp(true) : scaleLinear(range, [BOTTOM, TOP]).nice(5);
  const label = logY ? up.tickFormat(5, '~e') : up.tickFormat(5);
  return [
    text(12, TOP - 16, y, 'font-weight="bold" fill="#172233"'),
    text((LEFT + RIGHT) / 2, HEIGHT - 12, x, 'text-anchor="middle"'),
    ...across.ticks(6).map((tick) => text(across(tick), BOTTOM + 18, String(tick), 'text-anchor="middle"')),
    ...up
      .ticks(5)
      .filter(label)
      .flatMap((tick) => [
        `<path d="M${LEFT} ${up(tick)}H${RIGHT}" stroke="#e2e7ee"/>`,
        text(LEFT - 8, up(tick) + 4, label(tick), 'text-anchor="end"'),
      ]),
    ...Object.values(lines).map((line, i) => {
      const places = line.map(([at, value]) => `${across(at).toFixed(1)},${up(value).toFixed(1)}`).join(' ');
      return `<polyline points="${places}" fill="none" stroke="${COLOURS[i]}" stroke-width="2"/>`;
    }),
  ].join('\n');
}

/** Writes charts of the same lines side by side into an SVG file, and says where that is. */
export function plot(name: string, ...charts: Chart[]): void {
  const names = Object.keys(charts[0].lines);
  const spacing = Math.min(170, (WIDTH * charts.length) / names.length);
  const legend = names.map((line, i) => text(12 + spacing * i, 22, `● ${line}`, `fill="${COLOURS[i]}"`));
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH * charts.length}" height="${HEIGHT}" font-family="sans-serif" font-size="12" fill="#627086">
<rect width="100%" height="100%" fill="#fff"/>
${legend.join('\n')}
${charts.map((chart, i) => `<g transform="translate(${WIDTH * i})">${draw(chart)}</g>`).join('\n')}
</svg>\n`;
  writeFileSync(outputPath(name), svg);
  console.log(`The plot is in ${outputPath(name)}`);
}
