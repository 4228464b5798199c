package api

import (
	"errors"
	"time"

	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/internal/fault"
	"github.com/nod/nod/internal/record"
)

func showSession(c *call) (any, error) {
	var (
		held    *account.Account
		session *account.Session
		device  *account.Device
	)
	if err := c.read(func(a *account.Account, s *account.Session) { held, session, device = a, s, a.DeviceOf(s) }); err != nil {
		return nil, err
	}
	c.http.Set("X-Nod-Account", held.ID)
	c.http.Set("X-Nod-Handle", held.PrimaryHandle())
	return object{
		"account":    object{"id": held.ID, "numberMatch": held.NumberMatch()},
		"identities": viewAll(held.Identities(), viewIdentity),
		"device":     viewDevice(device, session, c.online(c.accountID), c.now),
		"session": object{
			"id": session.ID, "createdAt": session.CreatedAt, "expiresAt": session.ExpiresAt, "authenticatedAt": session.AuthenticatedAt,
		},
	}, nil
}

func listSessions(c *call) (any, error) {
	var sessions []object
	err := c.read(func(a *account.Account, own *account.Session) {
		sessions = viewAll(a.Sessions(c.now), func(s *account.Session) object { return viewSession(s, own) })
	}, every(record.Session))
	return object{"sessions": sessions}, err
}

func endSession(c *call) (any, error) {
	return done(c.change(func(a *account.Account, now time.Time) error { return a.EndSession(c.param("id"), c.by, now) }))
}

func logout(c *call) (any, error) {
	if c.foreign() && c.bearer() == "" {
		return nil, fault.OriginNotAllowed
	}
	err := signedIn(c)
	if err == nil {
		err = c.change(func(a *account.Account, now time.Time) error { return a.Logout(c.by, now) })
	}
	if err != nil && !errors.Is(err, fault.InvalidSession) {
		return nil, err
	}
	if !c.foreign() {
		c.clearCookie()
	}
	return success, nil
}

func updateAccount(c *call) (any, error) {
	var in struct {
		NumberMatch *bool `json:"numberMatch"`
	}
	if err := c.decode(&in); err != nil {
		return nil, err
	}
	if in.NumberMatch == nil {
		return nil, fault.Invalid("numberMatch is required")
	}
	return done(c.change(func(a *account.Account, now time.Time) error { return a.SetNumberMatch(*in.NumberMatch, c.by, now) }))
}
