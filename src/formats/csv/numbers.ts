const DECIMAL = /^[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?$/;
/** A thousand and some in one country, and one and a bit in the next. */
export const AMBIGUOUS = /^[-+]?[1-9]\d{0,2}([.,])\d{3}$/;
const GROUPED = /^[-+]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3}){0,20}(?:(?!\1)([.,])\d+)?$/;

/** What the numbers of one column have shown about its points and commas. */
export class NumberStyle {
  private readonly decimalMarks = new Set<string>();
  private readonly groupMarks = new Set<string>();

  /** Semicolons are the delimiter where the comma is the decimal mark, so there a point is in doubt too. */
  constructor(private readonly delimiter: string) {}

  /** The text with a decimal point and no grouping, or undefined where it could be two numbers. */
  normalize(text: string): string | undefined {
    const ambiguous = AMBIGUOUS.exec(text)?.[1];
    if (ambiguous !== undefined) return this.settle(text, ambiguous);
    const decimal = DECIMAL.exec(text)?.[1];
    if (decimal !== undefined) {
      this.decimalMarks.add(decimal);
      return text.replace(",", ".");
    }
    const grouped = GROUPED.exec(text);
    if (!grouped) return text;
    this.groupMarks.add(grouped[1]);
    if (grouped[2]) this.decimalMarks.add(grouped[2]);
    return text.replaceAll(grouped[1], "").replace(",", ".");
  }

  private settle(text: string, mark: string): string | undefined {
    const otherIsDecimal = this.decimalMarks.has(mark === "." ? "," : ".");
    if (this.groupMarks.has(mark)) return this.decimalMarks.has(mark) ? undefined : text.replace(mark, "");
    const isDecimal = this.decimalMarks.has(mark) || (mark === "." && this.delimiter !== ";");
    return isDecimal && !otherIsDecimal ? text.replace(",", ".") : undefined;
  }
}
