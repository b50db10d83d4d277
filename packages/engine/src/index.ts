export { ShoalError, type ErrorCode } from './errors.js';
