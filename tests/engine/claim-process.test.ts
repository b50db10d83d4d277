import { currentTask } from 'shoal';
import { nextEvent, withContext } from '../support/context.js';

/** As native code would see it. */
const realSetting = () => process.report.getReport().environmentVariables.CLAIMED;

const claim = (sc) =>
  sc
    .parallelize([0], 1)
    .map(() => [currentTask().claimProcess({ CLAIMED: 'yes' }), realSetting()])
    .first();

test('a slot that has company cannot claim its process', () =>
  withContext({ executors: 1, slots: 2 }, async (sc) => {
    expect(await claim(sc)).toEqual([false, undefined]);
  }));

test('a sole slot sets the real environment, and is then replaced together with its process', () =>
  withContext({ executors: 1, slots: 1 }, async (sc) => {
    expect(await claim(sc)).toEqual([true, 'yes']);
    const [before] = sc.executors();
    const lost = nextEvent(sc, 'executorLost');
    const retried = sc.parallelize([0], 1).map(() => (realSetting() ? process.exit(1) : process.pid));
    expect(await retried.first()).not.toBe(before.pid);
    expect((await lost).executorId).toBe(before.id);
  }));
