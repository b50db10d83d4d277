import { runInNewContext } from 'node:vm';

/** Node's additions that are cheap to touch. */
const NODE_GLOBALS = `Buffer URL URLSearchParams TextDecoder TextEncoder atob btoa clearImmediate clearInterval
  clearTimeout performance process queueMicrotask setImmediate setInterval setTimeout structuredClone`.split(/\s+/);

/** Node's additions that load a module when first touched. */
const LAZY_GLOBALS = `AbortController AbortSignal Blob BroadcastChannel ByteLengthQueuingStrategy CloseEvent
  CompressionStream CountQueuingStrategy Crypto CryptoKey CustomEvent DOMException DecompressionStream Event EventTarget
  File FormData Headers MessageChannel MessageEvent MessagePort Navigator Performance PerformanceEntry PerformanceMark
  PerformanceMeasure PerformanceObserver ReadableStream Request Response SubtleCrypto TextDecoderStream TextEncoderStream
  TransformStream URLPattern WebSocket WritableStream crypto fetch gc global navigator`.split(/\s+/);

let common: string[] | undefined;
let all: Set<string> | undefined;

/** The names of the language's globals and of Node's common ones. */
export function commonGlobals(): string[] {
  return (common ??= [...(runInNewContext('Object.getOwnPropertyNames(globalThis)') as string[]), ...NODE_GLOBALS]);
}

/** Whether every Node process has a global of this name. Any other global is the user's, and travels. */
export function isStandardGlobal(name: string): boolean {
  return (all ??= new Set([...commonGlobals(), ...LAZY_GLOBALS])).has(name);
}
