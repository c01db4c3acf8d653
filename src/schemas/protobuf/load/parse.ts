/** The syntax of a .proto file's top level. */
import { quote } from "../../../errors/index.js";
import { type Pausable, runThrough } from "../../../util/pausable.js";
import { acceptOption } from "./parse-options.js";
import { TypeParser } from "./parse-types.js";
import type { FileRecord, ImportRecord, MethodRecord, OptionEntry, ServiceRecord } from "./records.js";
import { Tokens } from "./tokens.js";

function parseSyntax(tokens: Tokens): Pick<FileRecord, "syntax" | "edition"> {
  if (!tokens.at("syntax") && !tokens.at("edition")) return { syntax: "proto2" };
  const { line } = tokens.current;
  const keyword = tokens.take();
  tokens.expect("=");
  const name = tokens.text();
  tokens.expect(";");
  if (keyword === "syntax" && (name === "proto2" || name === "proto3")) return { syntax: name };
  if (keyword === "edition" && (name === "2023" || name === "2024"))
    return { syntax: "editions", edition: name };
  return tokens.failAt(
    line,
    `${keyword} ${quote(name)} is not supported: use proto2, proto3, or edition 2023 or 2024`,
  );
}

function parseImport(tokens: Tokens): ImportRecord {
  const { line } = tokens.current;
  tokens.take();
  const modifier = ["public", "weak", "option"].find((word) => tokens.accept(word));
  const name = tokens.text();
  tokens.expect(";");
  return { name, line, public: modifier === "public" };
}

function parseMethodType(tokens: Tokens): [name: string, streaming: boolean] {
  tokens.expect("(");
  const streaming = tokens.accept("stream");
  const name = tokens.dottedName();
  tokens.expect(")");
  return [name, streaming];
}

function parseMethod(tokens: Tokens): MethodRecord {
  const place = tokens.place();
  tokens.expect("rpc");
  const name = tokens.name();
  const [input, clientStreaming] = parseMethodType(tokens);
  tokens.expect("returns");
  const [output, serverStreaming] = parseMethodType(tokens);
  const options: OptionEntry[] = [];
  if (tokens.at("{")) tokens.block(() => acceptOption(tokens, options) || tokens.unexpected('"option"'));
  else tokens.expect(";");
  return { ...place, name, input, output, clientStreaming, serverStreaming, options };
}

function parseService(tokens: Tokens): ServiceRecord {
  const place = tokens.place();
  tokens.take();
  const name = tokens.name();
  const options: OptionEntry[] = [];
  const methods: MethodRecord[] = [];
  tokens.block(() => acceptOption(tokens, options) || methods.push(parseMethod(tokens)));
  return { ...place, name, options, methods };
}

export function parseProto(source: string, name: string, path: string): FileRecord {
  return runThrough(parsingProto(source, name, path));
}

export function* parsingProto(source: string, name: string, path: string): Pausable<FileRecord> {
  const tokens = new Tokens(source.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n"), path);
  const { syntax, edition } = parseSyntax(tokens);
  const types = new TypeParser(tokens, syntax);
  const options: OptionEntry[] = [];
  let file: FileRecord = {
    name,
    path,
    syntax,
    edition,
    options,
    package: "",
    imports: [],
    messages: [],
    enums: [],
    extensions: [],
    services: [],
    compiled: false,
  };
  while (tokens.current.kind !== "end") {
    yield;
    if (tokens.accept(";") || acceptOption(tokens, options) || types.acceptType(file)) continue;
    if (tokens.at("import")) file.imports.push(parseImport(tokens));
    else if (tokens.at("service")) file.services.push(parseService(tokens));
    else if (tokens.accept("package")) {
      if (file.package !== "") tokens.fail("the file already has a package");
      if (tokens.at(".")) tokens.unexpected("a name");
      file = { ...file, line: tokens.current.line, package: tokens.dottedName() };
      tokens.expect(";");
    } else tokens.unexpected("a message, enum, service, extend, import, package or option");
  }
  return file;
}
