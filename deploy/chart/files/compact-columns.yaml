# Generated from src/api/columns.ts by "npm run generate".
refreshtokenaudits:
  - name: Ready
    type: string
    jsonPath: .status.conditions[?(@.type=="Ready")].status
  - name: Reason
    type: string
    jsonPath: .status.conditions[?(@.type=="Ready")].reason
  - name: Suspended
    type: boolean
    jsonPath: .spec.suspend
  - name: Last-Scan
    type: date
    jsonPath: .status.lastScanTime
  - name: Compliant
    type: string
    jsonPath: .status.conditions[?(@.type=="Compliant")].status
  - name: Violating
    type: integer
    jsonPath: .status.violatingTokens
  - name: Unprotected
    type: integer
    jsonPath: .status.liveProtectionLevelCounts.noProtection
  - name: Target
    type: string
    jsonPath: .status.target
    priority: 1
  - name: Tokens
    type: integer
    jsonPath: .status.totalTokens
    priority: 1
  - name: Insecure-DPoP
    type: integer
    jsonPath: .status.protectionLevelCounts.insecureKeyDpop
    priority: 1
  - name: Secure-DPoP
    type: integer
    jsonPath: .status.protectionLevelCounts.secureKeyDpop
    priority: 1
  - name: Age
    type: date
    jsonPath: .metadata.creationTimestamp
    priority: 1
  - name: Filter
    type: string
    jsonPath: .status.appliedFilter
    priority: 1
  - name: Message
    type: string
    jsonPath: .status.conditions[?(@.type=="Ready")].message
    priority: 1
refreshtokens:
  - name: Holder
    type: string
    jsonPath: .token['subjectEmail','subjectName','subjectId']
  - name: Violations
    type: string
    jsonPath: ..['violationList','token.violations']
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
