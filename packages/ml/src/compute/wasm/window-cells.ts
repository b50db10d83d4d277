import type { Windows } from '../tfjs/padding.js';

/** Which cells of one image each window covers. */
export interface WindowCells {
  /** In one image. */
  windows: number;
  taps: number;
  /** The numbers in one input image. */
  imageSize: number;
  /** [windows, taps]: where in its image the cell's channels start, or -1 for padding. */
  starts: Int32Array;
}

export function cellsOf(geometry: Windows): WindowCells {
  const { inHeight, inWidth, inChannels, outHeight, outWidth, filterHeight, filterWidth, padInfo } = geometry;
  const [windows, taps] = [outHeight * outWidth, filterHeight * filterWidth];
  const starts = new Int32Array(windows * taps);
  for (let down = 0, at = 0; down < outHeight; down++) {
    for (let across = 0; across < outWidth; across++) {
      for (let i = 0; i < filterHeight; i++) {
        const row = down * geometry.strideHeight + i * geometry.dilationHeight - padInfo.top;
        for (let j = 0; j < filterWidth; j++) {
          const column = across * geometry.strideWidth + j * geometry.dilationWidth - padInfo.left;
          const inside = row >= 0 && row < inHeight && column >= 0 && column < inWidth;
          starts[at++] = inside ? (row * inWidth + column) * inChannels : -1;
        }
      }
    }
  }
  return { windows, taps, imageSize: inHeight * inWidth * inChannels, starts };
}
