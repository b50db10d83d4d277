const TICKS = 8;

/**
 * Fires when `reset` has not been called for a while. It counts ticks and not the clock, so that a process that was
 * itself busy or suspended does not blame its peer for the gap.
 */
export class SilenceTimer {
  private ticks = 0;
  private readonly timer?: NodeJS.Timeout;

  constructor(limitMs: number, onSilence: () => void) {
    if (limitMs === Infinity) return;
    this.timer = setInterval(() => {
      if (++this.ticks <= TICKS) return;
      this.stop();
      onSilence();
    }, limitMs / TICKS).unref();
  }

  reset(): void {
    this.ticks = 0;
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
