/** Who has each partition of one dataset. It is indexed both ways, so that nothing looks through all the partitions. */
export class Holdings<Entry, Holder> {
  private readonly entries = new Map<number, Entry>();
  private readonly partitions = new Map<Holder, Set<number>>();

  constructor(private readonly holderOf: (entry: Entry) => Holder) {}

  get byPartition(): ReadonlyMap<number, Entry> {
    return this.entries;
  }

  /** Returns the entry that it replaces. */
  set(partition: number, entry: Entry): Entry | undefined {
    const before = this.entries.get(partition);
    const holder = this.holderOf(entry);
    this.entries.set(partition, entry);
    if (before !== undefined && this.holderOf(before) === holder) return before;
    if (before !== undefined) this.partitions.get(this.holderOf(before))!.delete(partition);
    this.partitions.set(holder, (this.partitions.get(holder) ?? new Set<number>()).add(partition));
    return before;
  }

  delete(partition: number): void {
    const entry = this.entries.get(partition);
    if (entry !== undefined) this.partitions.get(this.holderOf(entry))!.delete(partition);
    this.entries.delete(partition);
  }

  countOf(holder: Holder): number {
    return this.partitions.get(holder)?.size ?? 0;
  }

  deleteAllOf(holder: Holder): void {
    for (const partition of this.partitions.get(holder) ?? []) this.entries.delete(partition);
    this.partitions.delete(holder);
  }
}
