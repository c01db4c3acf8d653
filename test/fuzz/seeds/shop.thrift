namespace py shop

typedef i64 Id
const list<string> DEFAULT_TAGS = ["new"]

enum Size { SMALL = 1, LARGE = 0x10, HUGE }

union Payment { 1: string card, 2: i32 points }

struct Point { 1: i16 x, 2: i16 y }

/** Something to sell. */
struct Item {
  1: required Id id,
  2: optional string name;
  3: optional Size size = Size.SMALL
  4: optional list<string> tags = DEFAULT_TAGS
  5: optional binary photo
  6: optional double price
  7: optional bool gift
  8: optional i8 shelf
  9: optional set<i32> codes
  10: optional map<i64, list<bool>> flags
  11: optional map<Point, string> labels
  40: optional Payment payment (go.tag = "x")
  300: optional list<Point> route
}

exception Missing { 1: Id id, 2: string reason }

service Base { void ping() }

service Shop extends Base {
  /** Gives the item back. */
  Item echo(1: required Item item)
  Item find(1: Id id) throws (1: Missing missing)
  string nap(1: i32 ms, 2: string word)
  i32 crash()
  oneway void note(1: string text)
  list<string> notes()
}
