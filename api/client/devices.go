package client

import (
	"context"
	"net/http"
	"strconv"
	"time"
)

// TrustLevel says what a device may do.
type TrustLevel string

const (
	// TrustLevelTrusted may approve and revoke, and do sensitive operations soon after a sign-in or step-up.
	TrustLevelTrusted TrustLevel = "trusted"
	// TrustLevelRecognized may do those only soon after a step-up.
	TrustLevelRecognized TrustLevel = "recognized"
	// TrustLevelUnknown may do none of them until it signs in again.
	TrustLevelUnknown TrustLevel = "unknown"
)

// DeviceType is the kind of a device, as the device gives it.
type DeviceType string

// The kinds of device.
const (
	DeviceTypeComputer DeviceType = "computer"
	DeviceTypeDesktop  DeviceType = "desktop"
	DeviceTypePhone    DeviceType = "phone"
	DeviceTypeMobile   DeviceType = "mobile"
	DeviceTypeTablet   DeviceType = "tablet"
)

// DeviceDescription describes the device that signs in. Every field is optional.
type DeviceDescription struct {
	Name    string     `json:"name,omitempty"`
	Type    DeviceType `json:"type,omitempty"`
	Browser string     `json:"browser,omitempty"`
	OS      string     `json:"os,omitempty"`
	// Fingerprint lets the account know this device again. Whoever has it can pass for the
	// device, so make it random and keep it secret.
	Fingerprint string `json:"fingerprint,omitempty"`
}

// Device is one of an account's devices.
type Device struct {
	ID         string     `json:"id"`
	Name       string     `json:"name"`
	Type       DeviceType `json:"type"`
	Browser    string     `json:"browser"`
	OS         string     `json:"os"`
	IPAddress  string     `json:"ipAddress"`
	TrustLevel TrustLevel `json:"trustLevel"`
	IsCurrent  bool       `json:"isCurrent"`
	// IsActive is false once the device is revoked.
	IsActive bool `json:"isActive"`
	// IsNew is set in a [Login] that made this device.
	IsNew       bool `json:"isNew,omitempty"`
	Online      bool `json:"online"`
	PushEnabled bool `json:"pushEnabled"`
	// ApprovedBy is the id of the device that let this one in, if one did.
	ApprovedBy string    `json:"approvedBy"`
	LastSeenAt time.Time `json:"lastSeenAt"`
	TrustedAt  time.Time `json:"trustedAt,omitzero"`
	CreatedAt  time.Time `json:"createdAt"`
}

// DeviceChange says what to change about a device. An empty field stays as it is.
type DeviceChange struct {
	Name       string     `json:"name,omitempty"`
	TrustLevel TrustLevel `json:"trustLevel,omitempty"`
}

// DeviceFilter selects devices. The zero value selects the active ones.
type DeviceFilter struct {
	IncludeRevoked bool
}

// RevokeDeviceOptions are the options of [Session.RevokeDevice].
type RevokeDeviceOptions struct {
	// KeepSessions lets the device's sessions live on, at [TrustLevelUnknown].
	KeepSessions bool
}

// Revocation says what [Session.RevokeAllDevices] did.
type Revocation struct {
	// Devices is how many were revoked.
	Devices int `json:"revoked"`
}

// Devices lists the account's devices, last seen first.
func (s *Session) Devices(ctx context.Context, f DeviceFilter) ([]Device, error) {
	target := "/api/devices?includeRevoked=" + strconv.FormatBool(f.IncludeRevoked)
	return fetchField[[]Device](ctx, s.c, http.MethodGet, target, nil, "devices")
}

// RegisterDevice refreshes the device with this fingerprint, or makes one, and moves the session to it.
func (s *Session) RegisterDevice(ctx context.Context, device DeviceDescription) (*Device, error) {
	return fetchField[*Device](ctx, s.c, http.MethodPost, "/api/devices", device, "device")
}

// UpdateDevice renames a device or changes its trust level.
func (s *Session) UpdateDevice(ctx context.Context, id string, change DeviceChange) (*Device, error) {
	return fetchField[*Device](ctx, s.c, http.MethodPatch, route("/api/devices", id), change, "device")
}

// RevokeDevice revokes a device and ends its sessions, sockets and push subscription.
func (s *Session) RevokeDevice(ctx context.Context, id string, options RevokeDeviceOptions) error {
	target := route("/api/devices", id) + "?keepSessions=" + strconv.FormatBool(options.KeepSessions)
	return s.c.call(ctx, http.MethodDelete, target, nil)
}

// RevokeAllDevices revokes every device but this one and ends every session but this one.
func (s *Session) RevokeAllDevices(ctx context.Context) (*Revocation, error) {
	return fetch[Revocation](ctx, s.c, http.MethodPost, "/api/devices/revoke-all", nil, "revoked")
}
