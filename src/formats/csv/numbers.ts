const DECIMAL = /^[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?$/;
/** A thousand and some in one country, and one and a bit in the next. */
export const AMBIGUOUS = /^[-+]?[1-9]\d{0,2}([.,])\d{3}$/;
const GROUPED = /^[-+]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3}){0,20}(?:(?!\1)([.,])\d+)?$/;

/** What a file's numeric columns have shown together. */
export interface FileStyle {
  /** Semicolons are the delimiter where the comma is the decimal mark, so they count too. */
  hasDecimalComma: boolean;
  /** A number such as `1.200` whose point was taken for a decimal one, since nothing spoke against that. */
  assumed?: string;
}

/** What the numbers of one column have shown about its points and commas. */
export class NumberStyle {
  private readonly decimalMarks = new Set<string>();
  private readonly groupMarks = new Set<string>();

  constructor(private readonly file: FileStyle) {}

  /** Learns from a cell without reading it. */
  note(text: string): void {
    if (!AMBIGUOUS.test(text)) this.normalize(text);
  }

  /** A number that was read before the file showed a decimal comma, and may be wrong. */
  contradicted(): string | undefined {
    return this.file.hasDecimalComma ? this.file.assumed : undefined;
  }

  /** The text with a decimal point and no grouping, or undefined where it could be two numbers. */
  normalize(text: string): string | undefined {
    const ambiguous = AMBIGUOUS.exec(text)?.[1];
    if (ambiguous !== undefined) return this.settle(text, ambiguous);
    const decimal = DECIMAL.exec(text)?.[1];
    if (decimal !== undefined) {
      this.addDecimalMark(decimal);
      return text.replace(",", ".");
    }
    const grouped = GROUPED.exec(text);
    if (!grouped) return text;
    this.groupMarks.add(grouped[1]);
    if (grouped[2]) this.addDecimalMark(grouped[2]);
    return text.replaceAll(grouped[1], "").replace(",", ".");
  }

  private addDecimalMark(mark: string): void {
    this.decimalMarks.add(mark);
    if (mark === ",") this.file.hasDecimalComma = true;
  }

  private settle(text: string, mark: string): string | undefined {
    const otherIsDecimal = this.decimalMarks.has(mark === "." ? "," : ".");
    if (this.groupMarks.has(mark)) return this.decimalMarks.has(mark) ? undefined : text.replace(mark, "");
    if (this.decimalMarks.has(mark)) return otherIsDecimal ? undefined : text.replace(",", ".");
    if (mark === "," || otherIsDecimal || this.file.hasDecimalComma) return undefined;
    this.file.assumed ??= text;
    return text;
  }
}
