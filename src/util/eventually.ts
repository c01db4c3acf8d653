export type Eventually<Result> = Result | Promise<Result>;
