import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readRunLog } from './log-reader.js';
import { LogWriter } from './log-writer.js';
import { RunState } from './run-state.js';
import { HEADER, jobEvents, JOINED } from './testing/events.js';

const EVENTS = [JOINED, ...jobEvents(1), ...jobEvents(2, 'no'), { kind: 'runEnded', ms: 9 }];
const LINES = [HEADER, ...EVENTS].map((line) => JSON.stringify(line));
const folder = mkdtempSync(join(tmpdir(), 'shoal-log-'));
afterAll(() => rmSync(folder, { recursive: true }));

function read(text) {
  writeFileSync(join(folder, 'given.jsonl'), text);
  return readRunLog(join(folder, 'given.jsonl'));
}

test('a log gets its name when it is whole, and replays to the state that the dashboard had', async () => {
  const path = join(folder, 'run.jsonl');
  const [log, state] = [new LogWriter(path, HEADER), new RunState(HEADER)];
  for (const event of EVENTS) {
    log.write(event);
    state.apply(event);
  }
  expect([existsSync(path), (await readRunLog(folder)).status]).toEqual([false, 'unfinished']);
  log.finish();
  expect(readFileSync(path, 'utf8')).toBe(`${LINES.join('\n')}\n`);
  expect(await readRunLog(folder)).toEqual(state.view());
});

test('a last line that is cut off, CRLF, a byte-order mark and kinds from the future are all read', async () => {
  const lines = [...LINES.slice(0, -1), '{"kind":"constructor","ms":9}', '', '{"kind":"runEn'];
  expect(await read(`\ufeff${lines.join('\r\n')}`)).toMatchObject({ status: 'unfinished', totals: { jobs: 2 } });
});

test.each([
  ['', /is empty/],
  ['a,b\n1,2', /is not a run log/],
  [JSON.stringify({ ...HEADER, version: 2 }), /version 2, and this Shoal reads version 1/],
  [[LINES[0], '{"kind', LINES[1]].join('\n'), /line 2: this is not JSON/],
  [[LINES[0], 'null'].join('\n'), /line 2: the line is wrong/],
  [[LINES[0], LINES[1], '{"kind":"jobStarted","ms":1,"job":1,"name":{}}'].join('\n'), /line 3: name is wrong/],
])('%j is refused', (text, message) =>
  expect(read(text)).rejects.toMatchObject({ code: 'BAD_INPUT', message: expect.stringMatching(message) }),
);
