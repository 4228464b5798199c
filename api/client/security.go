package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// Security is the ways in which an account can sign in without another device.
type Security struct {
	Passkeys            []Passkey `json:"passkeys"`
	TrustCodesRemaining int       `json:"trustCodesRemaining"`
}

// Passkey is one of an account's passkeys.
type Passkey struct {
	// ID is the credential id in base64url.
	ID             string `json:"id"`
	Name           string `json:"name"`
	BackupEligible bool   `json:"backupEligible"`
	BackedUp       bool   `json:"backedUp"`
	// HasPRFKey says that a wrapped master key is stored with the passkey.
	HasPRFKey  bool      `json:"hasPrfKey"`
	CreatedAt  time.Time `json:"createdAt"`
	LastUsedAt time.Time `json:"lastUsedAt,omitzero"`
}

// AddPasskeyOptions are the options of [Session.AddPasskey].
type AddPasskeyOptions struct {
	Name string
	// PRFEncryptedMasterKey comes back in each [PasskeyLogin] with this passkey.
	PRFEncryptedMasterKey string
}

// PasskeyChange says what to change about a passkey. An empty field stays as it is.
type PasskeyChange struct {
	Name                  string `json:"name,omitempty"`
	PRFEncryptedMasterKey string `json:"prfEncryptedMasterKey,omitempty"`
}

// Security lists the account's passkeys and counts its trust codes.
func (s *Session) Security(ctx context.Context) (*Security, error) {
	return fetch[Security](ctx, s.c, http.MethodGet, "/api/security", nil, "passkeys")
}

// StartPasskey returns the challenge for a further passkey.
func (s *Session) StartPasskey(ctx context.Context) (*Challenge, error) {
	return fetch[Challenge](ctx, s.c, http.MethodPost, "/api/security/passkeys/register", nil, "options")
}

// AddPasskey stores the authenticator's answer to [Session.StartPasskey].
func (s *Session) AddPasskey(ctx context.Context, credential json.RawMessage, options AddPasskeyOptions) (*Passkey, error) {
	body := object{"credential": credential, "name": options.Name, "prfEncryptedMasterKey": options.PRFEncryptedMasterKey}
	return fetchField[*Passkey](ctx, s.c, http.MethodPost, "/api/security/passkeys/complete", body, "passkey")
}

// UpdatePasskey renames a passkey or stores its wrapped master key.
func (s *Session) UpdatePasskey(ctx context.Context, id string, change PasskeyChange) error {
	return s.c.call(ctx, http.MethodPatch, route("/api/security/passkeys", id), change)
}

// RemovePasskey removes a passkey, unless it is the account's last way to sign in.
func (s *Session) RemovePasskey(ctx context.Context, id string) error {
	return s.c.call(ctx, http.MethodDelete, route("/api/security/passkeys", id), nil)
}

// ReplaceTrustCodes replaces all the account's trust codes with codes from [NewTrustCode],
// each of which can recover masterKey once.
func (s *Session) ReplaceTrustCodes(ctx context.Context, masterKey []byte, codes []string) error {
	wrapped, err := wrapUnderCodes(masterKey, codes)
	if err != nil {
		return err
	}
	return s.c.call(ctx, http.MethodPut, "/api/security/trust-codes", object{"trustCodes": wrapped})
}
