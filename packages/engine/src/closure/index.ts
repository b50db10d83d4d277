export { mapStack } from './code.js';
export { HANDLE, STAYS, type Handle, type HandleRef } from './handle.js';
export { pack, type Packed } from './pack.js';
export { preload, unpack, type UnpackOptions } from './unpack.js';
