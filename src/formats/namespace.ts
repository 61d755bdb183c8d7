/** Things by name. A name that is not there as written is looked for in any letter case. */
export class Namespace<Item> {
  private readonly exact = new Map<string, Item>();
  private readonly folded = new Map<string, string>();

  get(name: string): Item | undefined {
    return this.exact.get(name) ?? this.exact.get(this.folded.get(name.toLowerCase()) ?? name);
  }

  asWritten(name: string): Item | undefined {
    return this.exact.get(name);
  }

  set(name: string, item: Item): Item {
    this.exact.set(name, item);
    this.folded.set(name.toLowerCase(), name);
    return item;
  }

  delete(name: string): void {
    this.exact.delete(name);
  }

  values(): Item[] {
    return [...this.exact.values()];
  }
}
