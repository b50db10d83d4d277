import fc from 'fast-check';
import { parseDecimal, POINT } from './decimal.js';

const parse = (text) => parseDecimal(`7${text}7`, 1, text.length + 1, POINT);

test('rounds as Number does', () => {
  const spelled = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    fc.stringMatching(/^[+-]?\d{1,18}(\.\d{0,18})?([eE][+-]?\d{1,2})?$/),
  );
  fc.assert(
    fc.property(spelled, (text) => Object.is(parse(text), Number(text))),
    { seed: 3, numRuns: 5000 },
  );
});

test.each(['', '-', '.', '1e', '1e+', 'e5', '1.2.3', '0x10', ' 1', '1 ', 'Infinity', '1_000', '1e1.5'])(
  'refuses %j',
  (text) => {
    expect(parse(text)).toBeNaN();
  },
);
