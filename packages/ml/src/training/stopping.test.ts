import { Stopping } from './stopping.js';

/** After how many rounds, and why, the rules stop a run with these validations. */
function stopOf(rules, validations) {
  const stopping = new Stopping({ ...rules, validation: {} });
  const rounds = validations.findIndex((validation) => {
    stopping.observe({ loss: 0, seconds: { total: 1 }, validation });
    return stopping.reason;
  });
  return [rounds + 1, stopping.reason];
}

test('a target is a floor for accuracy and a ceiling for loss, and needs a validation', () => {
  const rounds = [undefined, { accuracy: 0.95, loss: 0.6 }, { accuracy: 0.8, loss: 0.5 }, { accuracy: 0.9, loss: 0.4 }];
  expect(stopOf({ target: { accuracy: 0.9 } }, rounds)).toEqual([2, 'target']);
  expect(stopOf({ target: { loss: 0.5 } }, rounds)).toEqual([3, 'target']);
  expect(stopOf({ target: { accuracy: 0.9, loss: 0.5 } }, rounds)).toEqual([4, 'target']);
  expect(stopOf({ maxSeconds: 2.5 }, rounds)).toEqual([3, 'maxSeconds']);
});

test('patience counts validations since the best', () => {
  const rounds = [3, 4, 2, undefined, 2, undefined, 5, 1].map((loss) => loss && { loss, accuracy: loss / 10 });
  expect(stopOf({ patience: 2 }, rounds)).toEqual([7, 'patience']);
  expect(stopOf({ patience: 2, monitor: 'accuracy' }, rounds)).toEqual([5, 'patience']);
});

test('a metric that is not measured is an error, and not a run that never stops', () => {
  expect(() => stopOf({ target: { acc: 1 } }, [{ accuracy: 1, loss: 0 }])).toThrow(/loss, accuracy, but not 'acc'/);
});
