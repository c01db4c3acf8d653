import { type Issue, MAX_ISSUES, type PathSegment, pointer, validationFailed } from "../../errors/index.js";

/** A huge map key would be repeated in the path of every fault under it. */
const MAX_PATH_CHARACTERS = 65_536;

/** Gathers what is wrong with one body, and ends the work as soon as a refusal is full. */
export class IssueList {
  readonly found: Issue[] = [];
  private readonly guessed = new Set<string>();
  private pathCharacters = 0;

  constructor(
    private readonly schemaName: string,
    /** Where the reader stands; it pushes and pops as it goes. */
    readonly path: PathSegment[] = [],
  ) {}

  /** Records a fault where the reader stands, or at `below` from there. */
  add(message: string, ...below: PathSegment[]): void {
    this.record({ path: pointer([...this.path, ...below]), message });
  }

  /** Notes that the list or map where the reader stands lost an element to a fault. */
  markIncomplete(): void {
    this.guessed.add(pointer(this.path));
  }

  /** Leaves out issues about a default value that only replaces a field of the wrong type. */
  addRuleIssues(issues: Iterable<Issue>): void {
    const faulty = this.found.map(({ path }) => path);
    for (const fault of issues) {
      const isEcho = faulty.some((path) => fault.path === path || fault.path.startsWith(`${path}/`));
      if (!isEcho && !this.guessed.has(fault.path)) this.record(fault);
    }
  }

  throwIfAny(): void {
    if (this.found.length > 0) throw validationFailed(this.schemaName, this.found);
  }

  private record(fault: Issue): void {
    this.pathCharacters += fault.path.length;
    if (this.found.push(fault) > MAX_ISSUES || this.pathCharacters > MAX_PATH_CHARACTERS) this.throwIfAny();
  }
}
