// These only choose colours. The text is never parsed, so every digit stays as it came.
export const JSON_TOKENS =
  /(?<key>"(?:[^"\\\n]|\\.)*"(?=:))|(?<text>"(?:[^"\\\n]|\\.)*"?)|(?<literal>-?\d[\d.eE+-]*|true|false|null)/g;

export const PROTO_TOKENS =
  /(?<comment>\/\/.*)|(?<text>"(?:[^"\\\n]|\\.)*"?)|(?<key>(?<![.\w])(?:syntax|edition|package|import|option|message|enum|service|rpc|returns|stream|repeated|optional|oneof|map|reserved)\b)|(?<literal>\b\d+\b)/g;
