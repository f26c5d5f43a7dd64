# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: refreshtokens.tokenaudit.dev
  labels:
    app.kubernetes.io/version: 0.6.0
    tokenaudit.dev/keep: "true"
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  group: tokenaudit.dev
  scope: Namespaced
  names:
    kind: RefreshToken
    listKind: RefreshTokenList
    plural: refreshtokens
    singular: refreshtoken
  versions:
    - name: v1
      served: true
      storage: true
      selectableFields:
        - jsonPath: .auditName
        - jsonPath: .token.subjectId
        - jsonPath: .token.clientId
        - jsonPath: .token.protectionLevel
      additionalPrinterColumns:
        - name: Holder
          type: string
          jsonPath: .holder
        - name: Violations
          type: string
          jsonPath: .violationList
        - name: Exempt
          type: boolean
          jsonPath: .token.exempt
        - name: Last-Used
          type: date
          jsonPath: .token.lastUsedAt
        - name: Subject
          type: string
          jsonPath: .token.subjectId
          priority: 1
        - name: Client
          type: string
          jsonPath: .token.clientId
          priority: 1
        - name: Protection
          type: string
          jsonPath: .token.protectionLevel
          priority: 1
        - name: Expires
          type: string
          jsonPath: .token.expiresAt
          priority: 1
        - name: Subject-Name
          type: string
          jsonPath: .token.subjectName
          priority: 1
        - name: Token-ID
          type: string
          jsonPath: .token.id
          priority: 1
        - name: Audit
          type: string
          jsonPath: .auditName
          priority: 1
        - name: Expired
          type: boolean
          jsonPath: .token.expired
          priority: 1
        - name: Issued
          type: date
          jsonPath: .token.createdAt
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - auditName
            - token
          description: "A token that an audit found. Read-only: editing or deleting it changes nothing in the cloud. (token-audit
            0.6.0)"
          properties:
            apiVersion:
              type: string
              description: The group and version of this object's schema.
            kind:
              type: string
              description: The kind of this object.
            metadata:
              type: object
            auditName:
              type: string
              description: The RefreshTokenAudit in this namespace that found the token.
            token:
              type: object
              properties:
                id:
                  type: string
                  description: The token's id, which revokes it. Never the secret.
                subjectId:
                  type: string
                  description: Who holds the token.
                subjectName:
                  description: The holder's login, email or name, where the cloud gives one.
                  type: string
                subjectEmail:
                  description: The holder's email, where the cloud gives one.
                  type: string
                subjectSuspended:
                  description: True when the cloud's directory shows the holder as suspended.
                  type: boolean
                clientId:
                  type: string
                  description: The OAuth client that the token was issued to.
                clientInstanceInfo:
                  type: string
                  description: What the client says of itself, such as yc/0.141.0.
                protectionLevel:
                  type: string
                  enum:
                    - PROTECTION_LEVEL_UNSPECIFIED
                    - NO_PROTECTION
                    - INSECURE_KEY_DPOP
                    - SECURE_KEY_DPOP
                  description: What the token is bound to.
                createdAt:
                  description: When the token was issued.
                  type: string
                  format: date-time
                expiresAt:
                  description: When the token stops working.
                  type: string
                  format: date-time
                lastUsedAt:
                  description: When the token was last used.
                  type: string
                  format: date-time
                expired:
                  type: boolean
                  description: Whether the token had expired at the scan.
                violations:
                  description: The policy rules that the token breaks.
                  type: array
                  items:
                    type: string
                    enum:
                      - WeakProtection
                      - Idle
                      - ClientNotAllowed
                      - HolderSuspended
                      - PrivilegedHolder
                    description: A rule's name.
                waived:
                  description: The violations that an exemption waives, if it does not waive them all.
                  type: array
                  items:
                    type: string
                    enum:
                      - WeakProtection
                      - Idle
                      - ClientNotAllowed
                      - HolderSuspended
                      - PrivilegedHolder
                    description: A rule's name.
                privilegedRoles:
                  description: The holder's privileged roles, for a token with the violation PrivilegedHolder.
                  type: array
                  items:
                    type: string
                    description: A role's id.
                exempt:
                  description: True when exemptions waive every violation.
                  type: boolean
                listedForAnotherUser:
                  description: True when the cloud returned it in another user's list.
                  type: boolean
              required:
                - id
                - subjectId
                - clientId
                - clientInstanceInfo
                - protectionLevel
                - expired
              description: One refresh token.
            holder:
              description: The holder's email, or else the name, or else the id, for kubectl get.
              type: string
            violationList:
              description: token.violations as one text, for kubectl get.
              type: string
