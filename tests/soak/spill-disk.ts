import { execFileSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A small file system in memory, which can be filled without harm. Only this mount namespace sees it. */
export class SpillDisk {
  private readonly ballast: string;

  constructor(readonly folder: string) {
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=512m,nr_inodes=8192', 'soak', folder]);
    this.ballast = join(folder, 'ballast');
  }

  /** Counts files that are open and have no name, too. */
  get usedBytes(): number {
    const { blocks, bfree, bsize } = statfsSync(this.folder);
    return (blocks - bfree) * bsize;
  }

  files(): string[] {
    const entries = readdirSync(this.folder, { recursive: true, withFileTypes: true });
    return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  }

  /** Takes all the space but `spareBytes`. */
  fill(spareBytes: number): void {
    this.whileThereIsRoom(() => {
      const { bfree, bsize } = statfsSync(this.folder);
      const file = openSync(join(this.ballast, 'bytes'), 'a');
      try {
        const chunk = Buffer.alloc(1 << 20);
        for (let left = bfree * bsize - spareBytes; left > 0; left -= chunk.length) {
          writeFileSync(file, chunk.subarray(0, left));
        }
      } finally {
        closeSync(file);
      }
    });
  }

  /** On a full disk not even a folder can be made. In memory that takes running out of inodes. */
  fillInodes(): void {
    this.whileThereIsRoom(() => {
      for (let name = 0; ; name++) writeFileSync(join(this.ballast, String(name)), '');
    });
  }

  free(): void {
    rmSync(this.ballast, { recursive: true, force: true });
  }

  private whileThereIsRoom(write: () => void): void {
    try {
      mkdirSync(this.ballast, { recursive: true });
      write();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
    }
  }
}
