import { describeReport, runSuite } from './suite.js';

const report = await runSuite('native');

describeReport(`native, on ${report.instructionSets.join(', ')}`, report);
