import { PeriodTuner } from './period-tuner.js';

const PASS = 1000;

/** The passes of each of 40 rounds, on a machine with these costs, where a local pass gains `decay` of the last. */
function passesOn(passSeconds, overheadSeconds, decay) {
  const tuner = new PeriodTuner(PASS);
  return Array.from({ length: 40 }, (_, round) => {
    const steps = tuner.next();
    const gains = Array.from({ length: Math.ceil(steps / PASS) }, (_, pass) => decay ** pass);
    const seconds = (steps / PASS) * passSeconds;
    const update = { timings: [{ slot: 'a', seconds }], moved: gains.reduce((a, b) => a + b), movedLast: gains.at(-1) };
    const hiccup = round % 7 === 0 ? 10 : 0;
    tuner.observe(steps, seconds + overheadSeconds + hiccup, update);
    return steps / PASS;
  });
}

test('cuts a long pass into rounds whose overhead is slight', () => {
  expect(passesOn(1, 0.0099, 0.5).at(-1)).toBe(0.1);
});

test('takes whole passes when cutting them would cost more than it gains', () => {
  expect(new Set(passesOn(1, 0.2, 0.5))).toEqual(new Set([1]));
});

test('under a large overhead, takes as many passes as make the most progress in a second', () => {
  const rate = (passes) => (1 - 0.8 ** passes) / (20 + passes);
  const chosen = passesOn(1, 20, 0.8).at(-1);
  expect(rate(chosen)).toBeGreaterThanOrEqual(Math.max(rate(chosen - 1), rate(chosen + 1)));
});

test('but stays at one, and only probes now and then, if a second gains nothing', () => {
  expect(passesOn(1, 20, 0).filter((passes) => passes !== 1)).toEqual([2, 2, 2]);
});
