package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/internal/fault"
)

func anyone(*call) error { return nil }

// stranger guards a route that needs no session. A foreign page has no business
// with these: it could set the cookie, send prompts from its visitor's address,
// or use up that address's limits.
func stranger(l limit) func(*call) error {
	return func(c *call) error {
		if c.foreign() || c.embedded() {
			return fault.OriginNotAllowed
		}
		return c.limitAddress(l)
	}
}

// signedIn finds the account of the presented token.
func signedIn(c *call) error {
	token, _, err := c.sessionToken()
	if err != nil {
		return err
	}
	c.by = account.Caller{Client: c.client(), SessionKey: account.Hash(token)}
	if token == "" {
		return fault.InvalidSession
	}
	c.accountID, err = c.Hub.Find(c.ctx, account.SessionRef(c.by.SessionKey), fault.InvalidSession)
	return err
}

func admin(c *call) error {
	if c.AdminToken == "" {
		return fault.AdminDisabled
	}
	if !c.isAdmin(c.http.Get(fiber.HeaderAuthorization)) {
		return fault.InvalidAdminToken
	}
	return nil
}

func (s *Server) isAdmin(authorization string) bool {
	// Hashed, so that the comparison gives away neither the content nor the length.
	given, wanted := sha256.Sum256([]byte(bearerIn(authorization))), sha256.Sum256([]byte(s.AdminToken))
	return s.AdminToken != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) == 1
}

// sessionToken returns the Bearer token, else the cookie's, else nothing.
func (c *call) sessionToken() (token string, fromCookie bool, err error) {
	if token = c.bearer(); token != "" {
		return token, false, nil
	}
	// A proxy's forward auth passes on the headers of a link that was followed from another site.
	if token = c.http.Cookies(c.Cookie.Name); token != "" && (c.foreign() || c.embedded() && c.http.Route().Path != sessionPath) {
		return "", false, fault.OriginNotAllowed
	}
	return token, true, nil
}

func (c *call) bearer() string { return bearerIn(c.http.Get(fiber.HeaderAuthorization)) }

func bearerIn(authorization string) string {
	scheme, token, _ := strings.Cut(strings.TrimSpace(authorization), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}
