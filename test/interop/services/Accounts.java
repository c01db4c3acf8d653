import com.fasterxml.jackson.annotation.JsonFormat;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.dataformat.cbor.CBORFactory;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.math.BigDecimal;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.Date;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;

/** Stores one account with Jackson's CBOR. A PUT replaces it, and is answered with the fields that changed. */
public class Accounts {
  public enum Status { Open, Frozen }

  /**
   * Jackson needs a further module for java.time, so the time is a Date. The price is text because Debian's CBOR module, 2.7.8,
   * writes a BigDecimal under tag 5, which means another number. /price shows that form.
   */
  public record Account(
      String title, Status status, byte[] data, Date created, UUID id,
      @JsonFormat(shape = JsonFormat.Shape.STRING) BigDecimal price, String note) {}

  static final ObjectMapper MAPPER = new ObjectMapper(new CBORFactory());
  static final Account FIRST = new Account(
      "first", Status.Frozen, new byte[] {0, -1, 16}, new Date(1774189800123L),
      UUID.fromString("123e4567-e89b-42d3-a456-426614174000"), new BigDecimal("19.90"), "fragile");
  static Account stored = FIRST;

  static List<String> replace(Account got) throws ReflectiveOperationException {
    var changed = new ArrayList<String>();
    for (var field : Account.class.getRecordComponents()) {
      var read = field.getAccessor();
      if (!Objects.deepEquals(read.invoke(stored), read.invoke(got))) changed.add(field.getName());
    }
    stored = got;
    return changed;
  }

  static void send(HttpExchange exchange, int status, String type, byte[] body) throws IOException {
    exchange.getResponseHeaders().set("Content-Type", type);
    exchange.sendResponseHeaders(status, body.length);
    exchange.getResponseBody().write(body);
    exchange.close();
  }

  static void handle(HttpExchange exchange) throws IOException {
    if (exchange.getRequestMethod().equals("DELETE")) stored = FIRST;
    try {
      Object answer = exchange.getRequestMethod().equals("PUT")
          ? replace(MAPPER.readValue(exchange.getRequestBody().readAllBytes(), Account.class))
          : stored;
      send(exchange, 200, "application/cbor", MAPPER.writeValueAsBytes(answer));
    } catch (Exception error) {
      send(exchange, 400, "text/plain", error.toString().getBytes());
    }
  }

  public static void main(String[] args) throws IOException {
    System.setProperty("sun.net.httpserver.nodelay", "true");
    var server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext("/", Accounts::handle);
    byte[] price = MAPPER.writeValueAsBytes(Map.of("price", FIRST.price()));
    server.createContext("/price", exchange -> send(exchange, 200, "application/cbor", price));
    server.start();
    System.out.println("listening on http://127.0.0.1:" + server.getAddress().getPort());
  }
}
