import java.net.InetSocketAddress;
import java.util.*;
import net.spy.memcached.*;
import net.spy.memcached.auth.*;

public class Spy {
    public static void main(String[] args) throws Exception {
        var options = new ConnectionFactoryBuilder().setDaemon(true).setOpTimeout(20_000)
            .setProtocol(ConnectionFactoryBuilder.Protocol.valueOf(args[2].toUpperCase(Locale.ROOT)));
        if (args.length > 3) {
            options.setAuthDescriptor(new AuthDescriptor(new String[] {"PLAIN"}, new PlainCallbackHandler(args[3], args[4])));
        }
        var mc = new MemcachedClient(options.build(), List.of(new InetSocketAddress(args[0], Integer.parseInt(args[1]))));

        // A bulk read that is queued during the login is never sent, so wait for that to end.
        check(mc.set("first", 0, "1").get(), true);

        var rows = new HashMap<String, Object>();
        for (int i = 0; i < 100; i++) {
            rows.put("row:" + i, "x".repeat(i * 50));
        }
        rows.forEach((key, row) -> mc.set(key, 0, row));
        check(mc.getBulk(rows.keySet()), rows);

        check(mc.add("k", 0, "b").get(), true);
        check(mc.add("k", 0, "x").get(), false);
        check(mc.append("k", "c").get(), true);
        var read = mc.gets("k");
        check(read.getValue(), "bc");
        check(mc.cas("k", read.getCas(), "new"), CASResponse.OK);
        check(mc.cas("k", read.getCas(), "newer"), CASResponse.EXISTS);
        check(mc.touch("k", 100).get(), true);
        check(mc.delete("k").get(), true);
        check(mc.get("k"), null);
        check(mc.incr("n", 5, 45), 45L);
        check(mc.decr("n", 3), 42L);
        check(mc.set("done", 0, "1").get(), true);
        mc.shutdown();
    }

    static void check(Object got, Object want) {
        if (!Objects.equals(got, want)) {
            throw new AssertionError(got + " is not " + want);
        }
    }
}
