import { describeReport, runSuite } from './suite.js';

describeReport('wasm', await runSuite('wasm'));
