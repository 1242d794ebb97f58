import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.security.auth.callback.Callback;
import javax.security.auth.callback.UnsupportedCallbackException;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;
import org.apache.kafka.common.security.oauthbearer.internals.secured.BasicOAuthBearerToken;

/** Stands in for MSK: admits a signed request that names the tests' made-up key and region. */
public class MskValidator implements AuthenticateCallbackHandler {
    private static final String ADMITTED = ".*Action=kafka-cluster:Connect&.*"
        + "Credential=MADEUPKEY/\\d+/eu-west-1/kafka-cluster/.*Signature=[0-9a-f]{64}.*";

    public void configure(Map<String, ?> config, String mechanism, List<AppConfigurationEntry> jaas) {}

    public void close() {}

    public void handle(Callback[] callbacks) throws UnsupportedCallbackException {
        for (Callback callback : callbacks) {
            if (!(callback instanceof OAuthBearerValidatorCallback asked)) {
                throw new UnsupportedCallbackException(callback);
            }
            String url = new String(Base64.getUrlDecoder().decode(asked.tokenValue()));
            long now = System.currentTimeMillis();
            if (URLDecoder.decode(url, StandardCharsets.UTF_8).matches(ADMITTED)) {
                asked.token(new BasicOAuthBearerToken(asked.tokenValue(), Set.of(), now + 900_000, "app", now));
            } else {
                asked.error("invalid_token", null, null);
            }
        }
    }
}
